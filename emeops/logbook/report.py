"""A session as one HTML page that needs no other file, no network and no script."""

import re
from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib.resources import files
from operator import attrgetter

from emeops.logbook._receiver import caveats, limit_range, logged_correction, upper_limit_db
from emeops.logbook._salvage import UNKNOWN_CALLSIGN
from emeops.logbook.chart import Point, Series, Style, chart
from emeops.logbook.estimates import (
    Estimate,
    compared_prediction,
    independent_estimates,
    is_own_echo,
    is_running_average,
    predicted_snr_db,
)
from emeops.logbook.residuals import Suggestion, suggestions
from emeops.logbook.sessions import SHORT_ID
from emeops.logbook.words import counted, figure, kind_of, left_out, strength, title_of, utc
from emeops.messages.base import Spectrum
from emeops.messages.log import Measurement, Observation, SessionLog
from emeops.messages.prediction import Prediction
from emeops.station.units import format_frequency

REPORT_LIMIT = 10_000  # observations: over 16 hours of echoes at one every 6 s
_TABLE_ROWS = 200
_SPECTRA = 3
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_CONDITIONS = (
    ("Frequency", "frequency_hz", ",.0f", "Hz"),
    ("Moon's elevation", "moon.elevation_deg", ".1f", "deg"),
    ("Limb-to-limb spread", "echo.limb_to_limb_hz", ".1f", "Hz"),
    ("Aim, across", "aim.cross_deg", "z.3f", "deg"),
    ("Aim, up", "aim.up_deg", "z.3f", "deg"),
    ("Temperature", "weather.temperature_c", "z.0f", "C"),
    ("Pressure", "weather.pressure_hpa", ".0f", "hPa"),
    ("Humidity", "weather.humidity_percent", ".0f", "%"),
    ("Rain", "weather.rain_mm_h", "g", "mm/h"),
)

Quantity = Callable[[Measurement], tuple[float | None, float | None]]


def render_report(log: SessionLog) -> str:
    estimates = independent_estimates(log.observations)
    title = escape(f"Echo report: {title_of(log.session)}")
    sections = {
        "What the residuals suggest": "".join(map(_finding, suggestions(log)))
        or "<p>This session has no measured echo with a prediction to compare it with.</p>",
        "Observed against predicted": _over_time(log.observations, estimates),
        "Stacked spectrum": _spectra(log.observations),
        "Independent results": _results(estimates),
        "The receiver, for each result": _receiver(estimates),
        "Notes, decodes and scans": _notes(log.observations),
        "The station as it was": _station(log),
    }
    if log.session.station.callsign == UNKNOWN_CALLSIGN:
        del sections["The station as it was"]
        sections["What the residuals suggest"] = (
            "<p>Nothing: the logbook's record of the station is lost.</p>"
        )
    style = files("emeops.logbook").joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{title}</title><style>{style}</style></head>\n<body><h1>{title}</h1>{_scope(log)}\n"
        + "\n".join(f"<h2>{heading}</h2>{body}" for heading, body in sections.items() if body)
        + "\n</body></html>\n"
    )


def _scope(log: SessionLog) -> str:
    shown = log.observations
    text = counted(log.total, "observation")
    if len(shown) + log.damaged < log.total:
        text = f"The latest {len(shown):,} of {text}"
    if shown:
        text += f", {utc(shown[0].time_s)} to {utc(shown[-1].time_s)} UTC"
    scope = f'<p class="faint">{text}. S/N is in 2500 Hz. Session {escape(log.session.id[:SHORT_ID])}.</p>'
    if log.damaged:
        scope += f"<p><strong>The logbook is damaged. {left_out(log.damaged)}</strong></p>"
    simulated = sum(observation.simulated for observation in shown)
    if not simulated and not log.session.simulated:
        return scope
    share = "These observations" if simulated in (0, len(shown)) else f"{simulated:,} of these observations"
    return (
        f'{scope}<p class="simulated">SIMULATED. {share} came from a simulation, not from the Moon. '
        "Do not correct a real station by this report.</p>"
    )


def _finding(suggestion: Suggestion) -> str:
    advice = "".join(f"<p>{escape(line)}</p>" for line in suggestion.advice)
    advice = re.sub("`(.*?)`", r"<code>\1</code>", advice)
    return f'<div class="finding"><h3>{escape(suggestion.headline)}</h3>{advice}</div>'


def _over_time(observations: Sequence[Observation], estimates: Sequence[Estimate]) -> str:
    echoes = [each for each in observations if is_own_echo(each) and (each.measurement or each.stack)]
    decodes = [each for each in observations if each.kind == "wsjtx-decode" and each.details.get("from_dx")]
    times = [each.time_s for each in (*echoes, *decodes)]
    if not times:
        return ""
    times_s = (min(times), max(times))
    predictions = [(each.time_s, found) for each in echoes if (found := compared_prediction(each))]
    samples: dict[tuple[Style, str], list[tuple[float, Measurement | None, float]]] = {
        ("pulse", "one pulse, if detected"): [
            (each.time_s, each.measurement, 0.0) for each in echoes if each.stack and each.measurement
        ],
        ("average", "WSJT-X's running average"): [
            (each.time_s, each.stack, 0.0) for each in echoes if is_running_average(each)
        ],
    }
    for estimate in estimates:
        key: tuple[Style, str] = (
            ("manual", "by eye or ear")
            if estimate.last.kind == "manual"
            else ("result", "stack, over its time")
        )
        sample = (estimate.time_s, estimate.measurement, estimate.last.time_s - estimate.time_s)
        samples.setdefault(key, []).append(sample)

    def series(predicted: Callable[[Prediction], float | None], quantity: Quantity) -> list[Series]:
        found = []
        for (style, label), group in samples.items():
            values = [
                (time_s, *quantity(seen), span_s) for time_s, seen, span_s in group if seen and seen.detected
            ]
            barred = style in ("result", "manual")
            points = [
                Point(x, y, error if barred else None, span) for x, y, error, span in values if y is not None
            ]
            found.append(Series(style, label, points))
        return [*found, Series("predicted", "predicted", _points((x, predicted(p)) for x, p in predictions))]

    limits = [
        Point(each.time_s, limit_db, None, each.last.time_s - each.time_s)
        for each in estimates
        if (limit_db := upper_limit_db(each.measurement)) is not None
    ]
    snr = series(lambda p: p.link.snr_db, lambda m: (m.snr_db, m.snr_error_db))
    offset = series(lambda _: 0.0, lambda m: (m.offset_hz, m.offset_error_hz))
    width = series(lambda p: p.echo.w50_hz, lambda m: (m.w50_hz, m.w50_error_hz))
    dx = [
        Series(
            "decode", "decoded", _points((d.time_s, d.measurement.snr_db) for d in decodes if d.measurement)
        ),
        Series("predicted", "predicted", _points((d.time_s, predicted_snr_db(d)) for d in decodes)),
    ]
    snr.append(Series("limit", "no echo: upper limit", limits))
    return (
        chart("S/N", "dB in 2500 Hz", snr, least_span=6, times_s=times_s)
        + chart("Offset from the predicted centre", "Hz", offset, least_span=2, times_s=times_s)
        + chart("Width that holds half the power", "Hz", width, least_span=0.5, times_s=times_s)
        + chart("S/N of the DX station", "dB in 2500 Hz", dx, least_span=6, times_s=times_s)
    )


def _points(pairs: Iterable[tuple[float, float | None]]) -> list[Point]:
    return [Point(x, y) for x, y in pairs if y is not None]


def _spectra(observations: Sequence[Observation]) -> str:
    """Of the stacks with most pulses."""
    latest = {each.stack_id or each.id: each for each in observations if each.observed}
    longest = sorted(latest.values(), key=lambda each: (each.stack.count if each.stack else 1, each.time))
    figures = []
    for each in sorted(longest[-_SPECTRA:], key=lambda each: each.time):
        stack = each.stack or each.measurement
        verdict = "echo detected" if stack and stack.detected else "no echo detected"
        if stack and stack.refusal:
            verdict = "refused"
        title = f"{counted(stack.count if stack else 1, 'pulse')} to {utc(each.time_s)} UTC: {verdict}"
        series = [
            Series("trace", "observed", _bins(each.observed)),
            Series("predicted", "expected", _bins(each.expected)),
        ]
        figures.append(
            chart(title, "power / noise", series, least_span=0.01, x_label="Hz from the predicted centre")
        )
    return "".join(figures)


def _bins(spectrum: Spectrum | None) -> list[Point]:
    if spectrum is None:
        return []
    return [Point(spectrum.start_hz + n * spectrum.step_hz, value) for n, value in enumerate(spectrum.values)]


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]], style: str = "") -> str:
    if not rows:
        return ""
    head = "<tr>" + "".join(f"<th>{heading}</th>" for heading in headings) + "</tr>" if headings else ""
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows[-_TABLE_ROWS:]
    )
    more = (
        f'<p class="faint">The latest {_TABLE_ROWS} of {len(rows):,}.</p>' if len(rows) > _TABLE_ROWS else ""
    )
    return f'{more}<div class="scroll"><table class="{style}">{head}{body}</table></div>'


def _results(estimates: Sequence[Estimate]) -> str:
    rows = [
        (
            utc(each.last.time_s)[5:],
            kind_of(each.last),
            "" if each.last.kind == "manual" or is_running_average(each.last) else str(seen.count),
            " from ".join(filter(None, (strength(seen), limit_range(seen)))),
            figure(each.predicted_snr_db),
            figure(seen.offset_hz, seen.offset_error_hz, "+z.1f"),
            figure(seen.w50_hz, seen.w50_error_hz),
            figure(each.predicted_w50_hz),
            "" if seen.false_alarm_probability is None else f"{max(seen.false_alarm_probability, 1e-99):.1g}",
        )
        for each in estimates
        for seen in [each.measurement]
    ]
    headings = (
        "Ended, UTC",
        "Kind",
        "Pulses",
        "S/N, dB",
        "predicted",
        "Offset, Hz",
        "Width, Hz",
        "predicted",
    )
    return _table((*headings, "False alarm"), rows)


def _receiver(estimates: Sequence[Estimate]) -> str:
    rows = [
        (utc(each.last.time_s)[5:], logged_correction(each.last), "\n".join(caveats(each.last)))
        for each in estimates
    ]
    headings = ("Ended, UTC", "Frequency error", "Refusal and notes")
    return _table(headings, [row for row in rows if any(row[1:])], "prose")


def _notes(observations: Sequence[Observation]) -> str:
    rows = [(utc(each.time_s)[5:], kind_of(each), each.note) for each in observations if each.note]
    return _table(("UTC", "Kind", "Text"), rows, "prose")


def _station(log: SessionLog) -> str:
    station = log.session.station
    site, antenna, radio, model = station.site, station.antenna, station.radio, station.model
    described = {
        "Site": (
            f"{site.latitude_deg:.5f} deg",
            f"{site.longitude_deg:.5f} deg",
            f"{site.height_m:g} m",
            site.locator,
        ),
        "Antenna": (
            antenna.diameter_m and f"{antenna.diameter_m:g} m dish, efficiency {antenna.efficiency:g}",
            antenna.gain_dbi and f"{antenna.gain_dbi:g} dBi",
            antenna.beamwidth_deg and f"beamwidth {antenna.beamwidth_deg:g} deg",
        ),
        "Radio": (
            format_frequency(radio.frequency_hz),
            f"{radio.power_w:g} W",
            f"noise figure {radio.noise_figure_db:g} dB",
        ),
        "Model": (f"reflectivity {model.reflectivity:g}", f"S/N correction {model.snr_correction_db:g} dB"),
    }
    rows = [(name, ", ".join(part for part in parts if part)) for name, parts in described.items()]
    if predictions := list(filter(None, map(compared_prediction, log.observations))):
        for name, path, style, unit in _CONDITIONS:
            values = list(map(attrgetter(path), predictions))
            ends = dict.fromkeys(f"{end(values):{style}}" for end in (min, max))
            rows.append((name, f"{' to '.join(ends)} {unit}"))
        rows += [("Caution", warning) for warning in predictions[-1].warnings]
    return _table((), rows, "prose")
