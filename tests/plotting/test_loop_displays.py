"""The displays of a loop: its set-point, its spans in manual, its valve and its tags."""

import io
import warnings
from contextlib import suppress

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.dates import date2num
from numpy.testing import assert_allclose, assert_array_equal

from sktd import DelayedTransferFunction, RedundantDelayEstimator
from sktd.plotting import ActuatorDisplay, FitDisplay

BAND, JUMP = 0.6, 0.4
SPLIT = 575  # A row on which the valve is stuck, away from its command.


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def loop():
    """A PI loop that is in manual from row 300 to row 450."""
    rng = np.random.default_rng(0)
    setpoint, (u, y), response = rng.normal(size=9).repeat(100), np.zeros((2, 900)), 0.0
    automatic = (np.arange(900) < 300) | (np.arange(900) >= 450)
    for k in range(6, 900):
        response = 0.95 * response + 0.1 * u[k - 6]
        y[k] = response + 0.02 * rng.normal()
        before, error = (setpoint - y)[k - 1 : k + 1]
        by_hand = 0.5 * rng.normal() * (k % 50 == 25)
        u[k] = u[k - 1] + (0.4 * (error - before) + 0.02 * error if automatic[k] else by_hand)
    time = pd.date_range("2024-01-01", periods=900, freq="s")
    mode = np.where(automatic, "AUTO", "MAN")
    return pd.DataFrame({"time": time, "op": u, "sp": setpoint, "mode": mode}), y


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label() == label)
    return found


@pytest.mark.parametrize("mode_column", ["mode", None])
def test_the_setpoint_is_drawn_and_manual_is_shaded(loop, mode_column):
    X, y = loop[0] if mode_column else loop[0].drop(columns="mode"), loop[1]
    estimator = RedundantDelayEstimator(1, setpoint_column="sp", mode_column=mode_column).fit(X, y)
    display = FitDisplay.from_estimator(estimator, X, y)
    assert_array_equal(line(display.ax_, "set-point").get_ydata()[:900], X["sp"])
    for panel in display.axes_.flat:
        (shade,) = panel.patches
        corners = shade.get_patch_transform().transform(shade.get_path().vertices)[:, 0]
        seconds = 86400 * (corners - date2num(X["time"][0]))
        # The signals show manual for certain only up to the operator's last move.
        assert seconds.min() == pytest.approx(300, abs=0.01 if mode_column else 2)
        assert (449.99 if mode_column else 424) < seconds.max() < 450.01
    assert not FitDisplay.from_estimator(estimator, X[:280], y[:280]).ax_.patches


def named_display(input_name, output_name):
    t, u = np.arange(100.0), np.random.default_rng(0).normal(size=10).repeat(10)
    y = DelayedTransferFunction([1], [3, 1], 2.5).simulate(t, u) + 0.01 * np.cos(t**2)
    X, y = pd.DataFrame({"t": t, input_name: u}), pd.Series(y, name=output_name)
    estimator = RedundantDelayEstimator(1, disturbance="offset").fit(X, y)
    display = FitDisplay.from_estimator(estimator, X, y)
    with warnings.catch_warnings(action="error"):
        display.figure_.savefig(io.BytesIO())
    boxes = [ax.yaxis.label.get_window_extent() for ax in display.axes_.flat]
    assert all(upper.y0 > lower.y1 for upper, lower in zip(boxes, boxes[1:]))
    assert all(display.figure_.bbox.contains(*corner) for box in boxes for corner in box.corners())
    return [ax.get_ylabel().replace("\n", "") for ax in display.axes_.flat]


def test_long_tags_do_not_overlap_and_keep_their_ends():
    tag = "Site01.Area7.CrudeUnit.Furnace2.FIC20102.PID1"
    output, valve, _ = named_display(f"{tag}.{tag}.{tag}.OP", f"{tag}.PV")
    assert output == f"{tag}.PV"
    assert valve.startswith("Site01.Area7") and valve.endswith("FIC20102.PID1.OP")


def is_in_a_font(character):
    for path in font_manager.findSystemFonts():
        with suppress(OSError, RuntimeError):
            if ord(character) in font_manager.get_font(path).get_charmap():
                return True
    return False


def test_chinese_tags_draw_no_warning():
    if not is_in_a_font("阀"):
        pytest.skip("No Chinese font is installed.")
    name = "常减压装置一号加热炉出口温度控制回路测量值TIC20102.PV"
    assert named_display("阀门", name)[:2] == [name, "阀门"]


def test_characters_that_no_font_has_are_drawn_as_escapes():
    """Unicode will never assign these."""
    output, valve, _ = named_display("\ufdd0\ufdd1", 21 * "\ufdd0" + "TIC20102.PV")
    assert valve == r"\ufdd0\ufdd1" and output.endswith("TIC20102.PV")


@pytest.fixture(scope="module")
def sticky():
    """A valve that starts off its command, its position by row, and the rows of its slips."""
    rng, t = np.random.default_rng(0), np.arange(900.0)
    u = np.interp(t, 30 * np.arange(31), rng.uniform(-1.5, 1.5, 31)) + 1.5 * (t // 170 % 2)
    position, way, positions, slips = u[0] + 0.3, 0, [], []
    for k, (before, command) in enumerate(zip(np.append(u[0], u), u)):
        if way * (command - before) <= 0:
            way = np.sign(command - position) * (abs(command - position) > (BAND + JUMP) / 2)
            slips += [k] * bool(way)
        position = command - way * (BAND - JUMP) / 2 if way else position
        positions.append(position)
    y = DelayedTransferFunction([2], [6, 1], 3.5).simulate(t, np.array(positions))
    X, y = np.column_stack([t, u]), y + rng.normal(0, 0.005, 900)
    estimator = RedundantDelayEstimator(1, max_delay=15, actuator="stiction")
    return estimator.fit(X[:SPLIT], y[:SPLIT]), X, np.array(positions), np.array(slips)


@pytest.mark.parametrize("rows", [slice(0, SPLIT), slice(SPLIT, 900)], ids=["fitted", "following"])
def test_a_sticky_valves_position_and_slips(sticky, rows):
    estimator, X, positions, slips = sticky
    display = ActuatorDisplay.from_estimator(estimator, X[rows])
    times, reached = line(display.ax_, "reaches the plant").get_data()
    shown = reached[np.searchsorted(times, X[rows, 0], side="right") - 1]
    assert abs(shown[0] - positions[rows][0]) < 0.05 < abs(shown[0] - X[rows][0, 1])
    assert np.quantile(abs(shown - positions[rows]), 0.97) < 0.02
    expected = slips[(slips >= rows.start) & (slips < rows.stop)]
    assert len(expected) > 5
    assert_allclose(line(display.ax_, "slips").get_xdata(), expected, atol=1)
