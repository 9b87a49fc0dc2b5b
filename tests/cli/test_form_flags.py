"""Forms, bounds, valves, flows and faults on the command line."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forms import VOLUME, flows, lagged, moves, noise, pipe_fit, piped, valve_fit
from numpy.testing import assert_allclose

from sktd._cli import main
from sktd._cli.arguments import estimator_parameters, in_flags, parse_arguments

LOG = "a.csv --time t --input u --output y --poles 1"
T, U = moves()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Save any columns as a.csv in an empty folder, and give a command's output and errors."""
    monkeypatch.chdir(tmp_path)

    def save_and_run(command, status=0, **columns):
        if columns:
            pd.DataFrame({"t": T, "u": U} | columns).to_csv("a.csv", index=False)
        code, printed = main(command.split()), capsys.readouterr()
        assert code == status, printed.err
        return printed

    return save_and_run


def strict(printed):
    return json.loads(printed.out, parse_constant=pytest.fail)


@pytest.mark.parametrize("command", ["fit f", "track f --window 9"])
def test_the_flags_stand_for_the_parameters(command):
    flags = (
        "--input a --input b --poles 0 --real-poles --min-gain -2e-3 --min-gain -inf "
        "--max-gain none --max-gain -.5 --min-time-constant 1 --max-time-constant 9 "
        "--actuator none --actuator rate --flow q --flow-scales all --flow-scales none"
    )
    assert estimator_parameters(parse_arguments(f"{command} {flags}".split())) == {
        "n_poles": 0,
        "real_poles": True,
        "min_gain": [-2e-3, -np.inf],
        "max_gain": [None, -0.5],
        "min_time_constant": 1,
        "max_time_constant": 9,
        "actuator": [None, "rate"],
        "flow_scales": ["all", None],
    }


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--min-gain -1 --max-gain -2", 1, "--min-gain -1 is greater than --max-gain -2"),
        ("--flow-scales all", 1, "--flow-scales all needs a flow. Name its column in --flow"),
        ("--actuator sticky", 2, "expected limits, backlash, curve, rate, stiction, auto or none"),
        ("--flow y", 1, "given as --flow and again as --output"),
        ("--flow q", 1, "(--flow) is negative at time 1077: -1"),
    ],
)
def test_refusals_name_flags(run, flags, status, message):
    columns = {"t": T + 1000, "y": U, "q": np.where(T == 77, -1, 2)}
    assert message in run(f"fit {LOG} {flags}", status, **columns).err


def test_advice_names_flags():
    advice = 'Pass actuator="limits", n_zeros=1 or loss="huber", or follow it with DelayTracker.'
    expected = "Pass --actuator limits, --zeros 1 or --loss huber, or follow it with sktd track."
    assert in_flags(advice) == expected


def test_a_pure_gain_at_its_bound(run):
    y = lagged(T, U, gain=-2, direct=1) + noise(600)
    result = strict(run(f"fit {LOG[:-1]}0 --min-gain -1.9 --json", y=y))
    assert (result["gains"], result["gain_status"]) == ([-1.9], ["at bound"])
    assert (result["actuators"], result["volumes"], result["reference_flow"]) == (
        [None],
        None,
        None,
    )
    assert "--min-gain -1.9" in result["warnings"][0]


def test_an_actuator_is_reported_drawn_and_saved(run):
    y = lagged(T, np.minimum(U, 0.5)) + noise(600)
    result = strict(run(f"fit {LOG} --actuator limits --json --plot a.svg --save-fit f.json", y=y))
    (found,) = result["actuators"]
    assert (found["kind"], found["low"], round(found["high"], 1)) == ("limits", None, 0.5)
    assert "u at the plant" in Path("a.svg").read_text()
    assert strict(run("predict f.json a.csv --json"))["r2"] == pytest.approx(result["r2"])


def test_a_curve_is_a_table(run):
    result = strict(run(f"fit {LOG} --actuator curve --json", y=valve_fit("curve")[1]))
    (found,) = result["actuators"]
    assert np.interp(0, found["inputs"], found["outputs"]) == pytest.approx(-0.478, abs=0.02)


@pytest.mark.parametrize("flow", ["q", "3"])
def test_a_flow_that_is_an_input_too(run, flow):
    y = pipe_fit()[1] + lagged(T, flows(T), lag=15, delay=4, gain=-0.5)
    flags = f"--input q --flow {flow} --flow-scales delay --flow-scales none --save-fit f.json"
    result = strict(run(f"fit {LOG} {flags} --json", y=y, q=flows(T)))
    assert result["inputs"] == ["u", "q"] and result["volume_intervals"][1] == [None, None]
    assert result["volumes"] == [pytest.approx(VOLUME, rel=0.01), None]
    assert result["reference_flow"] == pytest.approx(flows(T)[:-1].mean())
    assert_allclose(
        pd.read_csv(io.StringIO(run("predict f.json a.csv").out))["y simulated"], y, 0, 0.1
    )


def test_predicting_needs_the_flow(run):
    y = pipe_fit()[1]
    run(f"fit {LOG} --flow q --save-fit f.json", y=y, q=flows(T))
    assert "--flow is 'q'" in run("predict f.json a.csv", 1, y=y, speed=flows(T)).err
    assert strict(run("predict f.json a.csv --flow speed --json"))["settled_r2"] > 0.999


def test_tracking_with_a_flow(run):
    command = f"track {LOG} --flow q --window 200 --step 200"
    result = strict(
        run(f"{command} --json --plot a.svg", y=piped(T, U, flows(T)) + noise(600), q=flows(T))
    )
    assert_allclose([row["volume"] for row in result["track"]], [VOLUME] * 3, rtol=0.02)
    assert f"at a flow of {result['reference_flow']:.4g}" in Path("a.svg").read_text()
    text = run(command).out
    assert "volume" in text.splitlines()[0] and "The models are for a flow of" in text


def test_a_fault_is_placed_by_the_logs_own_times(run):
    t = pd.Timestamp("2024-07-01 08:00") + pd.to_timedelta(T, "s")
    y = lagged(T, U) + noise(600)
    y[120:201] = y[120]
    result = strict(run(f"fit {LOG} --timezone Europe/Oslo --json", t=t, y=y))
    text = result["warnings"][result["warning_codes"].index("frozen")]
    assert "on the rows at times 2024-07-01 08:02:00+02:00 to 2024-07-01 08:03:20+02:00." in text
