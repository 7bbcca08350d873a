"""A scan's readings over its fit."""

from io import BytesIO

import numpy as np

from emeops.calibration.fit import BeamFit
from emeops.calibration.result import ScanResult
from emeops.link.values import Array

_READING, _FIT, _WILD = "#1f5fa8", "#d1620a", "#b00020"
_SLACK = 0.003  # of the scan's length; under its finest step


def plot_scan(fit: BeamFit, result: ScanResult, caption: str) -> bytes:
    """A PNG with a panel for each axis that was scanned, and the residuals below."""
    from matplotlib.figure import Figure

    panels = _panels(fit)
    figure = Figure(figsize=(max(5.5 * len(panels), 8), 5.6), layout="constrained")
    grid = figure.subplots(2, len(panels), sharex="col", sharey="row", squeeze=False, height_ratios=(3, 1))
    for (top, bottom), (label, direction, shown) in zip(grid.T, panels, strict=True):
        x = fit.places_deg @ direction
        beside = np.array([-direction[1], direction[0]])
        for number, line in enumerate(_lines(fit.places_deg[shown], direction, beside)):
            top.plot(line @ direction, fit.rise_at_db(line), color=_FIT, label=None if number else "fit")
        for chosen, marker, colour, name in (
            (shown & (fit.used > 0), ".", _READING, "readings"),
            (shown & (fit.used == 0), "x", _WILD, "left out"),
        ):
            if chosen.any():
                top.plot(x[chosen], fit.rises_db[chosen], marker, color=colour, label=name)
        kept = shown & (fit.used > 0)
        bottom.plot(x[kept], fit.residuals_db[kept], ".", color=_READING)
        top.axvline(fit.centre_deg @ direction, color=_FIT, linestyle="--", linewidth=1, label="peak")
        top.axvline(0, color="grey", linestyle=":", linewidth=1, label="expected")
        bottom.axhline(0, color="grey", linewidth=1)
        bottom.set_xlabel(f"{label}, degrees on the sky")
        top.grid(alpha=0.25)
    grid[0, 0].set_ylabel("Rise over the sky, dB")
    grid[1, 0].set_ylabel("Residual, dB")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    simulated = " (simulated)" if result.simulated else ""
    figure.suptitle(f"{result.body.title()} scan at {result.frequency_hz / 1e6:g} MHz{simulated}\n{caption}")
    image = BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def _panels(fit: BeamFit) -> list[tuple[str, Array, np.ndarray]]:
    """Each panel's label and direction, and which readings it shows."""
    if fit.one_line or not _is_cross(fit.places_deg):
        direction = fit.axes[0]
        named = "Across" if direction[0] > 0.998 else "Up" if direction[1] > 0.998 else "Along the scan"
        return [(named, direction, np.ones(len(fit.used), dtype=bool))]
    on_row, on_column = _neighbours(fit.places_deg)
    # Near the crossing a reading has neighbours both ways, so it goes to the leg that it lies on, or to both.
    cross_deg, up_deg = fit.places_deg.T
    off_row = _distances(up_deg, up_deg[on_row > 2 * on_column])
    off_column = _distances(cross_deg, cross_deg[on_column > 2 * on_row])
    slack_deg = _SLACK * np.ptp(fit.places_deg, axis=0).max()
    return [
        ("Across, toward greater azimuth", np.eye(2)[0], off_row <= off_column + slack_deg),
        ("Up", np.eye(2)[1], off_column <= off_row + slack_deg),
    ]


def _distances(values: Array, others: Array) -> Array:
    """Return how far each value is from the nearest of the others."""
    others = np.sort(others)
    above = np.searchsorted(others, values).clip(max=len(others) - 1)
    return np.asarray(np.abs(values - others[[above, (above - 1).clip(min=0)]]).min(axis=0))


def _neighbours(places_deg: Array) -> list[Array]:
    """For each reading, how many share its row, and how many its column."""
    near_deg = 0.02 * np.ptp(places_deg, axis=0).max()
    return [
        np.searchsorted(np.sort(axis), axis + near_deg) - np.searchsorted(np.sort(axis), axis - near_deg)
        for axis in places_deg.T[::-1]
    ]


def _is_cross(places_deg: Array) -> bool:
    on_row, on_column = _neighbours(places_deg)
    return bool(min(np.mean(on_row > 2 * on_column), np.mean(on_column > 2 * on_row)) > 0.15)


def _lines(places_deg: Array, direction: Array, beside: Array) -> list[Array]:
    """Points along each of the parallel lines that the readings follow."""
    along, off = places_deg @ direction, np.sort(places_deg @ beside)
    groups = np.split(off, np.flatnonzero(np.diff(off) > 0.04 * np.ptp(along)) + 1)
    steps = np.linspace(along.min(), along.max(), 800)[:, None] * direction
    return [steps + np.median(group) * beside for group in groups if len(group) > 3]
