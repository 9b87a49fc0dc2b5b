"""The commands on the log of a loop."""

import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.running_logs import running_log
from sktd import RedundantDelayEstimator
from sktd._cli import main
from sktd._cli.flags import OTHER_SIGNALS
from sktd.datasets import make_loop
from sktd.metrics import forecast_score

LOOP = "a.csv --time t --input u --output y --poles 1 --max-delay 40"


def table(X, y):
    return pd.DataFrame(X, columns=["t", "u", "r"]).assign(y=y)


def loop(seed, count=1000):
    return table(*make_loop(count, n_moves=count // 125, load=0.3, random_state=seed))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Save the named tables in an empty folder, run a command, and give its output and errors."""
    monkeypatch.chdir(tmp_path)

    def save_and_run(command, status=0, **logs):
        for name, log in logs.items():
            log.to_csv(f"{name}.csv", index=False)
        code, printed = main(command.split()), capsys.readouterr()
        assert code == status, printed.err
        return printed

    return save_and_run


def test_a_loop_is_fitted_and_a_log_without_its_setpoint_is_forecast(run):
    later = loop(1).eval("t = t + 5000")
    command = f"fit {LOOP} --setpoint r --json --save-fit fit.json"
    result = json.loads(run(command, a=loop(0), b=later.drop(columns="r")).out)
    assert (result["inputs"], result["disturbance"], result["horizon"]) == (["u"], "drift", 10)
    assert result["delays"] == pytest.approx([12.5], abs=1.5) and result["forecast_score"] > 0.5

    assert "Give --horizon" in run("predict fit.json b.csv").err
    printed = run("predict fit.json b.csv --horizon 5 --plot check.svg")
    found = pd.read_csv(io.StringIO(printed.out))
    fit, X = RedundantDelayEstimator.from_json(Path("fit.json").read_text()), later[["t", "u", "r"]]
    assert list(found) == ["t", "y", "y forecast"] and found["y forecast"][:5].isna().all()
    assert_allclose(found["y forecast"][5:], fit.forecast(X, later.y, 5)[5:])
    assert f"score {forecast_score(fit, X, later.y, 5):.4f}" in printed.err
    assert "forecast 5 ahead" in Path("check.svg").read_text()

    assert "Lower it" in run("predict fit.json b.csv --horizon 9000", 1).err
    plan = later[["t", "u"]]
    assert (
        "--horizon needs the measured" in run("predict fit.json c.csv --horizon 5", 1, c=plan).err
    )


@pytest.mark.parametrize("column", ["r", 0, -3])
def test_a_fit_from_python_with_its_setpoint_first(run, column):
    log = loop(0, 500)
    X = log[["r", "u", "t"]]
    fit = RedundantDelayEstimator(1, max_delay=40, time_column="t", setpoint_column=column)
    Path("fit.json").write_text(fit.fit(X, log.y).to_json())
    printed = run("predict fit.json a.csv", a=log.drop(columns="r"))
    assert_allclose(pd.read_csv(io.StringIO(printed.out))["y simulated"], fit.predict(X))


def test_an_unstable_plant_is_advised_in_flags(run):
    log = running_log("unstable", 0, n_rows=1500)
    assert "Pass --unstable." in run(f"fit {LOOP} --setpoint r", a=table(log.X, log.y)).err
    result = json.loads(run(f"fit {LOOP} --setpoint r --unstable --json --save-fit fit.json").out)
    assert result["warnings"] == [] and result["models"][0]["den"][-1] < 0
    advice = run("predict fit.json a.csv").err
    assert "Give --horizon" in advice and "sktd.metrics" not in advice and "runs away:" in advice
    result = json.loads(run("predict fit.json a.csv --horizon 10 --json").out)
    assert result["warnings"] == [] and result["r2"] > 0.99 and result["forecast_score"] > 0.5


def test_a_still_loop_is_advised_in_flags(run):
    still = table(*make_loop(1000, n_moves=0, random_state=0))
    assert "pass --setpoint." in run(f"fit {LOOP}", a=still).err


def test_several_outputs_and_records(run):
    log = pd.concat([loop(seed, 500).assign(batch=seed) for seed in (0, 1)])
    log["z"] = 3 - 2 * log.y
    flags = "--output z --record batch --setpoint 2 --disturbance drift --save-fit fit.json"
    result = json.loads(run(f"fit {LOOP} {flags} --json", a=log).out)
    assert result["disturbance"] == ["drift", "drift"]
    assert_allclose(result["delays"], 12.5, atol=1.5)
    printed = run("predict fit.json b.csv --horizon 5", b=log[["t", "batch", "u", "z"]])
    assert printed.out.startswith("t,batch,y simulated,z,z forecast\n")
    assert "z: Forecast 5 ahead" in printed.err


def test_a_loop_is_tracked(run):
    flags = "--setpoint r --disturbance drift --window 1000 --step 1000 --json"
    result = json.loads(run(f"track {LOOP} {flags}", a=loop(0, 2000)).out)
    assert_allclose([row["delay"] for row in result["track"]], [12.5, 12.5], atol=2)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--setpoint u", 1, "as --input and again as --setpoint"),
        ("--setpoint absent", 1, "--setpoint is 'absent'"),
        ("--setpoint r --setpoint y", 2, "give --setpoint once"),
        ("--disturbance load", 2, "drift"),
    ],
)
def test_wrong_flags_are_named(run, flags, status, message):
    assert message in run(f"fit {LOOP} {flags}", status, a=loop(0, 200)).err


def test_the_help_goes_by_situation(run):
    sections = dict(re.findall(r"^(\w[\w ]+):\n((?: .*\n|\n)+)", run("fit --help").out, re.M))
    assert {"the log", "the model", "the search", "output"} < sections.keys()
    flags = re.findall(r"^  (--\w+)", sections["a running plant"], re.M)
    assert {"--setpoint", "--disturbance", "--unstable"} <= set(flags)


def test_every_column_parameter_has_a_flag():
    names = {name for name in RedundantDelayEstimator().get_params() if name.endswith("_column")}
    assert names - {"time_column", "record_column"} == OTHER_SIGNALS.keys()
