"""What a cross scan announces, and what its plot shows."""

import numpy as np
import pytest

from emeops.calibration._progress import cross_announcement, expected_readings
from emeops.calibration.fit import fit_beam
from emeops.calibration.pattern import choose_pattern
from emeops.calibration.plot import _panels
from tests.scan.made import DIAMETER_DEG, Dish


@pytest.mark.parametrize("width_deg", [0.1, 0.8])
def test_the_announcement_and_the_plot_are_true_to_the_scan(width_deg):
    readings = Dish(width_deg, cross_deg=0, up_deg=0, rise_db=1, noise_db=0.004).cross_scan()
    pattern = choose_pattern(width_deg, DIAMETER_DEG)
    expected = expected_readings(pattern, width_deg, DIAMETER_DEG)
    assert expected == pytest.approx(len(readings), rel=0.15)
    text = cross_announcement(pattern, 60, 10, share=0.25, speed=1)
    assert f"up to {np.abs([reading[:2] for reading in readings]).max():.2f}°" in text
    assert "about 41 min" in text and "25%" in text

    fit = fit_beam(readings, DIAMETER_DEG, width_deg)
    for _, direction, shown in _panels(fit):
        along_deg = np.sort(fit.places_deg[shown] @ direction)
        assert np.diff(along_deg[np.abs(along_deg) <= pattern.reach_deg]).max() <= pattern.step_deg
        assert shown.sum() <= len(readings) / 2 + 3
