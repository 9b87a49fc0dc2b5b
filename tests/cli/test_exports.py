"""What the command does about bad values and about the unit and step of the time."""

import json

import numpy as np
import pandas as pd
import pytest

from sktd import DelayedTransferFunction
from sktd._cli import main

T = np.arange(120.0)
U = np.random.default_rng(3).permutation(np.arange(40.0, 64, 2)).repeat(10)
Y = 100 + DelayedTransferFunction([2], [7, 1], 3).simulate(T, U - U[0])
TABLE = pd.DataFrame({"t": T, "u": U, "y": Y + np.random.default_rng(0).normal(0, 0.03, 120)})
MOVE = 1 + np.argmax(np.abs(np.diff(U)))
SIGNALS = "--input u --output y"


@pytest.fixture
def fit(tmp_path, capsys):
    def save_and_fit(table, flags):
        table.to_csv(tmp_path / "log.csv", index=False)
        status = main(["fit", str(tmp_path / "log.csv"), *flags.split(), "--poles", "1", "--json"])
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return save_and_fit


@pytest.mark.parametrize("first", [0, -2])
@pytest.mark.parametrize("is_long", [False, True])
def test_a_move_that_fell_on_bad_values_is_timed_by_the_output(fit, first, is_long):
    table = TABLE.copy()
    table.loc[MOVE + first : MOVE + first + 3, "u"] = -5
    flags = (
        f"--time t {SIGNALS} --missing -5 --no-diagnose" + " --tag variable --value value" * is_long
    )
    result = fit(table.melt("t") if is_long else table[::-1], flags)
    assert [*result["delays"], *result["gains"]] == pytest.approx([3, 2], rel=0.005)
    assert "Took the time of 1 move" in result["warnings"][0]


def test_the_only_move_cannot_be_timed_by_the_output(fit):
    u = 1.0 * (T >= 30)
    y = DelayedTransferFunction([2], [7, 1], 6).simulate(T, u) + (TABLE["y"] - Y)
    table = TABLE.assign(u=u, y=y, u_valid=~np.isin(T, [30, 31]))
    result = fit(table, f"--time t {SIGNALS}")
    assert result["delays"] == pytest.approx([4], abs=0.2)
    assert "may shorten the delay" in result["warnings"][1]


@pytest.mark.parametrize(
    ("name", "start", "unit"),
    [("Time[ms]", 0, "ms"), ("t_min", 0, "min"), ("t", 1.7e12, "ms"), ("SampleTime", 0, None)],
)
def test_a_unit_other_than_seconds_is_named(fit, name, start, unit):
    result = fit(TABLE.assign(t=T + start).rename(columns={"t": name}), f"--time 0 {SIGNALS}")
    assert result["time_unit"] == unit
    assert [f"are in {unit}" in text for text in result["warnings"]] == [True] * bool(unit)


@pytest.mark.parametrize(
    ("seconds", "step", "message"),
    [
        (4 * T, 4, None),
        (T // 4, 0.25, None),
        (4 * T, 1, "moves by 4 s a row"),
        (4 * T + 60 * (T > 50), 4, "line 53"),
    ],
)
def test_dt_is_checked_against_a_time_column(fit, seconds, step, message):
    times = pd.Timestamp("2024-03-04") + pd.to_timedelta(seconds, unit="s")
    result = fit(TABLE.assign(t=times.strftime("%d/%m/%Y %H:%M:%S")), f"--dt {step} {SIGNALS}")
    assert [message in text for text in result["warnings"]] == [True] * bool(message)


def test_values_near_overflow_are_refused(fit):
    (line,) = fit(TABLE.assign(y=1e306 * Y), f"--time t {SIGNALS}").splitlines()
    assert "the limit is 1e+300" in line
