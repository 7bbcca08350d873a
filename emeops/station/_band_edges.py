"""The lower edge, upper edge and name of each amateur band."""

# Article 5 of the ITU Radio Regulations, taking the widest of the three regions; 81 to 81.5 GHz is its
# footnote 5.561A. Bands that only some countries grant, such as 70 MHz and 75.5 to 76 GHz, are not here.
BAND_EDGES_HZ = (
    (135.7e3, 137.8e3, "2200 m"),
    (472e3, 479e3, "630 m"),
    (1.8e6, 2e6, "160 m"),
    (3.5e6, 4e6, "80 m"),
    (5.3515e6, 5.3665e6, "60 m"),
    (7e6, 7.3e6, "40 m"),
    (10.1e6, 10.15e6, "30 m"),
    (14e6, 14.35e6, "20 m"),
    (18.068e6, 18.168e6, "17 m"),
    (21e6, 21.45e6, "15 m"),
    (24.89e6, 24.99e6, "12 m"),
    (28e6, 29.7e6, "10 m"),
    (50e6, 54e6, "6 m"),
    (144e6, 148e6, "2 m"),
    (220e6, 225e6, "1.25 m"),
    (420e6, 450e6, "70 cm"),
    (902e6, 928e6, "33 cm"),
    (1240e6, 1300e6, "23 cm"),
    (2300e6, 2450e6, "13 cm"),
    (3300e6, 3500e6, "9 cm"),
    (5650e6, 5925e6, "6 cm"),
    (10e9, 10.5e9, "3 cm"),
    (24e9, 24.25e9, "1.2 cm"),
    (47e9, 47.2e9, "6 mm"),
    (76e9, 81.5e9, "4 mm"),
    (122.25e9, 123e9, "2.5 mm"),
    (134e9, 141e9, "2 mm"),
    (241e9, 250e9, "1 mm"),
)
