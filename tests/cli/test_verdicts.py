"""The verdict and its exit status, words and modes, automatic choices, and careful writing."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forms import DELAY, GAIN, lagged, moves, noise

from sktd import RedundantDelayEstimator
from sktd._cli import main
from sktd._cli.arguments import estimator_parameters, parse_arguments

LOG = "a.csv --time t --input u --output y --poles 1"
T, U = moves(400)
Y = lagged(T, U) + noise(400)
SPIKED = np.where(T % 150 == 70, 9, Y)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Save a table or columns as a.csv in an empty folder; give a command's JSON, or its errors."""
    monkeypatch.chdir(tmp_path)

    def save_and_run(command, status=0, table=None, **columns):
        if columns or table is not None:
            table = pd.DataFrame({"t": T, "u": U, "y": Y} | columns) if columns else table
            table.to_csv("a.csv", index=False)
        code, printed = main(command.split()), capsys.readouterr()
        assert code == status, printed.err
        return json.loads(printed.out) if "--json" in command else printed.err

    return save_and_run


def test_a_sound_fit_passes_strict_even_with_a_note(run):
    result = run(f"fit {LOG} --json --strict", y=np.where(T == 50, -9999, Y))
    assert result["verdict"] == "sound"
    assert [(each["code"], each["severity"]) for each in result["diagnostics"]] == [
        ("reading", "note")
    ]


def test_spikes_are_left_out_with_a_note_of_their_times(run):
    (found,) = run(f"fit {LOG} --json --strict", y=SPIKED)["diagnostics"]
    assert (found["code"], found["severity"]) == ("outliers", "note")
    assert found["times"] == [[70, 70], [220, 220], [370, 370]] and found["input"] is None


def test_a_doubtful_fit_is_printed_and_saved_but_fails_strict(run):
    result = run(f"fit {LOG} --json --strict --save-fit f.json --max-gain 1", 3, y=Y)
    (found,) = result["diagnostics"]
    assert result["verdict"] == found["severity"] == "doubtful"
    assert (found["code"], found["remedy"]) == ("gain_at_bound", {"max_gain": None})
    assert found["input"] == "u" and "--max-gain" in found["message"]
    assert run(f"fit {LOG} --json --max-gain 1")["verdict"] == "doubtful"
    assert run(f"fit {LOG} --json --strict")["verdict"] == "sound"
    assert run("predict f.json a.csv --json --strict", 3, y=Y)["verdict"] == "doubtful"


def test_predict_and_track_have_verdicts(run):
    run(f"fit {LOG} --save-fit f.json", y=Y)
    track = f"track {LOG} --window 200 --step 200 --no-diagnose"
    for command in "predict f.json a.csv", track:
        result = run(f"{command} --json --strict")
        assert (result["verdict"], result["diagnostics"]) == ("sound", [])
    assert "--strict is on" in run(f"{track} --strict", 3, y=noise(400))


def test_no_diagnose_skips_the_alternative_models(run):
    y = lagged(T, np.clip(U, -0.5, 0.6)) + noise(400)
    result = run(f"fit {LOG} --json --no-diagnose", y=y)
    same = RedundantDelayEstimator(1, diagnose=False).fit(np.c_[T, U], y)
    assert "nonlinear" not in result["warning_codes"]
    assert result["delays"] == pytest.approx(same.delays_)
    chosen = run(f"fit {LOG} --json --no-diagnose --actuator auto")
    assert chosen["actuators"][0]["kind"] == "limits"
    assert chosen["gains"][0] == pytest.approx(GAIN, rel=0.02)


def test_an_integrator_is_chosen_only_for_a_level(run):
    level = 0.05 * np.cumsum(lagged(T, U - U[0])) + noise(400)
    assert run(f"fit {LOG} --json --integrator auto", y=level)["integrators"] == [True]
    assert run(f"fit --integrator auto {LOG} --json", y=Y)["integrators"] == [False]


def test_a_sticky_valve_is_measured(run):
    command, valve = np.sin(T / 14) * (1 + 0.3 * np.sin(T / 41)), [0.0]
    for wanted in command[1:]:  # with no jump, it is 0.4 of play
        valve.append(np.clip(valve[-1], wanted - 0.2, wanted + 0.2))
    y = lagged(T, np.array(valve)) + noise(400, 0.005)
    flags = "--actuator stiction --no-diagnose --json"
    (found,) = run(f"fit {LOG} {flags}", u=command, y=y)["actuators"]
    assert found["kind"] == "stiction" and found["band"] == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize("command", ["fit f", "track f --window 9", "tune f"])
def test_every_command_that_fits_takes_the_flags(command):
    flags = "--no-diagnose --integrator auto --actuator stiction --mode m --words a=1,b=-2"
    options = parse_arguments(f"{command} {flags} --words c=.5".split())
    expected = {"diagnose": False, "integrator": "auto", "actuator": "stiction"}
    assert estimator_parameters(options) == expected
    assert (options.mode_column, options.words) == ("m", {"a": 1, "b": -2, "c": 0.5})


def test_words_are_asked_for_read_and_kept_in_the_saved_fit(run):
    u = np.where(U > 0, "heating", "idle")
    assert "--words idle=0,heating=1" in run(
        f"fit {LOG}", 1, u=u, y=lagged(T, 1.0 * (U > 0)) + noise(400)
    )
    result = run(f"fit {LOG} --words idle=0,HEATING=1 --json --save-fit f.json")
    assert [*result["delays"], *result["gains"]] == pytest.approx([DELAY, GAIN], rel=0.01)
    assert run("predict f.json a.csv --json")["r2"] == pytest.approx(result["r2"])
    assert "pairs such as" in run(f"fit {LOG} --words idle", 2)


def test_a_stand_in_for_one_column_is_kept_in_the_saved_fit(run):
    u = np.maximum(U, 0)
    y = np.where(T % 40 == 7, 0, 20 + lagged(T, u) + noise(400))
    result = run(f"fit {LOG} --missing y=0 --json --strict --save-fit f.json", u=u, y=y)
    assert (result["n_samples"], result["delays"][0]) == (390, pytest.approx(DELAY, abs=0.2))
    assert run("predict f.json a.csv --json")["n_samples"] == 390


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_a_mode_in_words_tells_where_the_controller_ran(run, layout):
    automatic, u, y, state = T >= 150, U.copy(), noise(400, 0.005), GAIN * U[0]
    for k in range(400):
        y[k] += state
        if automatic[k]:
            u[k] = u[k - 1] + 0.3 * ((U[k] - y[k]) * (1 + 1 / 8) - (U[k - 1] - y[k - 1]))
        state += (1 - np.exp(-1 / 8)) * (GAIN * u[max(k - 3, 0)] - state)
    mode = np.where(
        automatic, np.where(T < 300, "AUTO", "Cas"), np.where(T < 70, "MAN", "AUT IMAN")
    )
    table = pd.DataFrame({"t": T, "u": u, "y": y, "sp": U, "mode": mode})
    flags = "--setpoint sp --mode mode --json"
    if layout == "long":
        table, flags = table.melt("t"), f"{flags} --tag variable --value value"
    result = run(f"fit {LOG} {flags}", table=table)
    assert result["delays"][0] == pytest.approx(3, abs=0.1) and result["unreadable_cells"] == 0
    assert result["controller"]["gain"] == pytest.approx(0.3, rel=0.1)


def test_the_words_of_modes_are_not_given_to_other_tags(run):
    columns = {"t": T, "u": np.where(U > 0, "open", "closed"), "y": Y, "mode": "MAN"}
    flags = "--tag variable --value value --mode mode"
    assert "--words" in run(f"fit {LOG} {flags}", 1, table=pd.DataFrame(columns).melt("t"))


@pytest.mark.parametrize("flag", ["--save", "--save-fit", "--plot"])
def test_a_new_folder_is_not_taken_for_a_file(run, flag):
    assert "folder" in run(f"fit {LOG} {flag} newdir/", 1, y=Y)
    assert [path.name for path in Path().iterdir()] == ["a.csv"]


@pytest.mark.skipif(sys.platform == "win32", reason="SIGTERM cannot be caught there")
def test_termination_during_a_write_leaves_no_draft(tmp_path):
    script = (
        "import os, pathlib, signal, sys; from sktd._cli.files import write_files;"
        "os.fsync = lambda file: signal.raise_signal(signal.SIGTERM);"
        "write_files({pathlib.Path(sys.argv[1], name): b'whole' for name in 'ab'})"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parents[2])
    assert done.returncode == -signal.SIGTERM
    assert {p.name: p.read_bytes() for p in tmp_path.iterdir()} == {"a": b"whole", "b": b"whole"}


def test_an_input_that_is_also_the_flow_is_drawn_once(run, monkeypatch):
    from matplotlib.figure import Figure

    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    run(f"fit {LOG} --flow u --no-diagnose --plot a.png", u=U + 20, y=Y)
    lines = [line for axes in drawn[0].axes for line in axes.lines if len(line.get_ydata())]
    assert sum(np.nanmin(line.get_ydata()) > 18 for line in lines) == 1
