import time as clock
from typing import Annotated, Any

import typer

from emeops.calibration.sky import scene_at
from emeops.cli.common import _TIME_HELP, AsJson, Config, print_json
from emeops.link.model import LinkModel
from emeops.link.noise import ACTIVE_SUN_BELOW_HZ, moon_k, quiet_sun_sfu
from emeops.link.values import to_db
from emeops.predict.view import view_of
from emeops.sky.horizon import Horizon
from emeops.station.file import load_station_file
from emeops.station.units import format_frequency
from emeops.times import format_time, parse_time

app = typer.Typer()

_TERMS = {"receiver": "Receiver", "feed_loss": "Feed loss", "spillover": "Spillover", "air": "Air"}
_LINES = (
    ("elevation_deg", "Elevation", ".1f", "°"),
    ("brightness_k", "Brightness", ".0f", " K"),
    ("air_loss_db", "Loss in the air", ".2f", " dB"),
    *((f"{key}_k", name, ".1f", " K") for key, name in _TERMS.items()),
    ("galaxy_k", "Galaxy and cosmos", ".1f", " K"),
    ("cold_sky_k", "System, beside it", ".1f", " K"),
    ("g_over_t_db", "G/T, beside it", ".1f", " dB/K"),
    ("rise_db", "Rise over the sky", ".2f", " dB"),
)


@app.command()
def noise(
    config: Config,
    time: Annotated[str | None, typer.Option(help=_TIME_HELP)] = None,
    as_json: AsJson = False,
) -> None:
    """Predict Sun and Moon noise, with the system temperature term by term."""
    link = LinkModel(load_station_file(config).station)
    time_s = parse_time(time) if time else clock.time()
    report = _report(link, time_s)
    if as_json:
        return print_json(report)
    print(f"{format_time(time_s)}, {format_frequency(link.frequency_hz)}")
    print(
        f"Gain {link.gain_dbi:.1f} dBi, beam {link.beamwidth_deg:.3g}°, "
        f"beam efficiency {link.beam_efficiency:.2f}"
    )
    print(f"\n  {'':<20}{'Sun':>9}{'':<5}{'Moon':>9}")
    for key, name, spec, unit in _LINES:
        values = (report[body].get(key) for body in ("sun", "moon"))
        cells = (f"{'-':>9}{'':<5}" if value is None else f"{value:9{spec}}{unit:<5}" for value in values)
        print(f"  {name:<20}{''.join(cells)}".rstrip())
    print("", *report["warnings"], sep="\n")


def _report(link: LinkModel, time_s: float) -> dict[str, Any]:
    station = link.station
    scene = scene_at(link, time_s)
    view, sun = view_of(scene), scene.sun
    bodies = (
        (
            "sun",
            sun,
            link.sun_k,
            link.sun_noise_db(sun.elevation_deg, sun.diameter_deg, sun.ra_deg, sun.dec_deg),
        ),
        ("moon", scene.moon, moon_k(link.frequency_hz, view.phase_deg), link.moon_noise_db(view)),
    )
    report: dict[str, Any] = {"time": format_time(time_s), "frequency_hz": link.frequency_hz}
    warnings = []
    for name, body, brightness_k, rise_db in bodies:
        elevation_deg = body.elevation_deg
        report[name] = {"elevation_deg": elevation_deg, "brightness_k": brightness_k}
        mask_deg = Horizon(station.horizon).elevation_deg(body.azimuth_deg)
        if elevation_deg + link.air.refraction_deg(elevation_deg) > mask_deg:
            sky = link.cold_sky(elevation_deg, body.ra_deg, body.dec_deg)
            report[name] |= {f"{term}_k": kelvin for term, kelvin in sky._asdict().items()} | {
                "air_loss_db": link.air.loss_db(elevation_deg),
                "cold_sky_k": sky.total_k,
                "g_over_t_db": link.gain_dbi - to_db(sky.total_k),
                "rise_db": rise_db,
            }
        else:
            warnings.append(f"The {name.title()} is below the horizon. Give a --time when it is up.")
        report[f"{name}_noise_db"] = report[name].get("rise_db")
    flux_sfu = station.model.solar_flux_sfu or quiet_sun_sfu(link.frequency_hz)
    if station.model.solar_flux_sfu is None and link.frequency_hz < ACTIVE_SUN_BELOW_HZ:
        warnings.append(
            f"The Sun is taken as quiet, at {flux_sfu:.3g} sfu. If it is not, give solar_flux in [model]."
        )
    if report["moon_noise_db"] is not None and (near := link.sun_warning(view)):
        warnings.append(near)
    return report | {"solar_flux_sfu": flux_sfu, "warnings": warnings}
