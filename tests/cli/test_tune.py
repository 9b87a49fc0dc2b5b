"""``sktd tune`` on logs, saved fits and saved models."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.tuning.running import true_max_sensitivity
from sktd import DelayedTransferFunction, RedundantDelayEstimator
from sktd._cli import main
from sktd.datasets import make_loop
from sktd.tuning import tune

COLUMNS = "--time Time --input Valve --output Flow --max-delay 40"
MODEL = DelayedTransferFunction([-2], [30, 1], 10)


def write_loop(name, **options):
    X, y = make_loop(800, random_state=0, **options)
    pd.DataFrame(X, columns=["Time", "Valve", "SP"]).assign(Flow=y).to_csv(name, index=False)


def write_steps(name, plant):
    rng, t = np.random.default_rng(0), np.arange(600.0)
    u = rng.uniform(0, 10, 15).repeat(40)
    y = plant.simulate(t, u) + rng.normal(0, 0.05, len(t))
    pd.DataFrame({"Time": t, "Valve": u, "Flow": y}).to_csv(name, index=False)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in a folder that has a saved model, and give its output and errors."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.json").write_text(MODEL.to_json())

    def run(command, status=0):
        code, printed = main(["tune", *command.split()]), capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


def test_a_log_and_its_saved_fit_give_what_python_does(run, tmp_path):
    write_loop("log.csv")
    text = run(f"log.csv {COLUMNS} --setpoint SP --save-fit fit.json --plot a.png").out
    assert all(words in text for words in ("Present", "Proposed", "Load error", "Valve movement"))
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    fit = RedundantDelayEstimator.from_json((tmp_path / "fit.json").read_text())
    assert fit.get_params() == RedundantDelayEstimator(max_delay=40, setpoint_column=2).get_params()
    assert (
        true_max_sensitivity(DelayedTransferFunction([2], [30, 1], 12.5), tune(fit).pid, 1) < 1.68
    )
    assert f"{tune(fit).pid.gain:.4g}" in text
    tuning = tune(fit, "PID", max_change=None, max_sensitivity=1.4)
    flags = "--controller pid --max-change none --max-sensitivity 1.4 --json"
    found = json.loads(run(f"fit.json {flags}").out)
    assert found["pid"] == approx(vars(tuning.pid), rel=1e-9)
    assert found["controller"] == approx(vars(fit.controller_), rel=1e-4)
    assert found["margins"]["worst"]["max_sensitivity"] == approx(1.4, rel=5e-3)
    assert (found["verdict"], found["scan_time"]) == (fit.verdict_, 1)
    assert "fitted already" in run("fit.json --setpoint SP", 1).err


def test_a_model_in_the_form_and_units_of_the_controller(run):
    flags = "--method simc --form parallel --time-unit min --pv-span 50 --op-span 100 --json"
    found = json.loads(run(f"model.json {flags}").out)
    numbers = found["settings"]["numbers"]
    assert (numbers["kp"], numbers["ki"]) == approx((0.375, 0.75))
    assert (found["settings"]["action"], found["current"]) == ("direct", None)
    assert "only if they are in seconds" in found["notes"][0]
    assert json.loads(run("model.json --controller P --json").out)["pid"]["integral_time"] is None


def test_an_inverse_response_is_found_without_the_flag_for_zeros(run):
    write_steps("log.csv", DelayedTransferFunction([-40, 2], [160, 28, 1], 5))
    printed = run(f"log.csv {COLUMNS} --json --strict")
    found = json.loads(printed.out)
    assert len(found["model"]["num"]) == 2 and found["pid"]["gain"] > 0 and not printed.err


def test_a_form_that_is_given_is_kept_and_refused_if_it_misses_the_response(run):
    write_steps("log.csv", DelayedTransferFunction([2], [40, 13, 1], 5))
    printed = run(f"log.csv {COLUMNS} --poles 1 --integrator no --actuator none", 1)
    assert "cannot be tuned on" in printed.err and "Pass --poles 2" in printed.err
    assert "The test to run" not in printed.err and not printed.out


def test_a_log_that_shows_nothing_gives_a_test_and_no_file(run, tmp_path):
    write_loop("log.csv", n_moves=0)
    flags = "--poles 1 --integrator no --actuator none --no-diagnose --plot a.png"
    printed = run(f"log.csv {COLUMNS} --setpoint SP {flags}", 1)
    assert "The test to run: Step the set-point" in printed.err
    assert not printed.out and not (tmp_path / "a.png").exists()


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("model.json --band", 1, "Give --pv-span and --op-span"),
        ("model.json --max-sensitivity 0.5", 1, "--max-sensitivity must be"),
        ("model.json --poles 1", 1, "fitted already"),
        ("model.json --valve a", 1, "only one input"),
        ("model.json --method amigo --closed-loop-time 5", 1, "--method amigo has no --closed"),
        ("model.json --max-change much", 2, "--max-change"),
        ("two.json", 1, "holds several models"),
        ("other.json", 1, "nor what --save-fit or --save wrote"),
    ],
)
def test_a_mistake_is_named(run, tmp_path, command, status, message):
    (tmp_path / "two.json").write_text(f"[{MODEL.to_json()}, {MODEL.to_json()}]")
    (tmp_path / "other.json").write_text('{"gain": 2}')
    assert message in run(command, status).err
