"""A site that has the Moon up whenever the test runs, and a process that ends with the test."""

import subprocess
from contextlib import closing
from datetime import UTC, datetime
from importlib.resources import files

from skyfield.api import load, load_file, wgs84

LIGHT_KM_S = 299_792.458
FREQUENCY_HZ = 1296.1e6


def under_the_moon(now_s):
    """Return a site that has the Moon about 55 degrees high in the east, and its echo, by skyfield alone."""
    with closing(load_file(files("skyfield_data") / "data" / "de421.bsp")) as bodies:
        earth, moon = bodies["earth"], bodies["moon"]

        def at(time_s):
            return load.timescale().from_datetime(datetime.fromtimestamp(time_s, UTC))

        latitude, longitude = wgs84.latlon_of((moon - earth).at(at(now_s)))
        site = round(latitude.degrees, 4), round((longitude.degrees - 35 + 180) % 360 - 180, 4)

        def delay_s(time_s):
            distance_km = (moon - (earth + wgs84.latlon(*site))).at(at(time_s - 1.25)).distance().km
            return 2 * (distance_km - 1737.4) / LIGHT_KM_S

        before, delay, after = (delay_s(now_s + step_s) for step_s in (-20, 0, 20))
    return site, {
        "epoch_s": now_s,
        "delay_s": delay,
        "doppler_hz": -FREQUENCY_HZ * (after - before) / 40,
        "doppler_rate_hz_s": -FREQUENCY_HZ * (after - 2 * delay + before) / 20**2,
    }


def run(command, output, ending, **options):
    process = subprocess.Popen(
        command, stdout=ending.enter_context(output.open("wb")), stderr=subprocess.STDOUT, **options
    )
    ending.callback(lambda: print(output.read_text()))
    ending.callback(process.wait, 30)
    ending.callback(process.terminate)
    return process
