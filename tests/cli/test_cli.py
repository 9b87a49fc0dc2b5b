"""The command, from a saved log to what it prints and writes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sktd
from sktd import DelayedTransferFunction
from sktd._cli import main
from sktd._cli.arguments import estimator_parameters, in_flags, parse_arguments

PLANT = DelayedTransferFunction([0.4], [1, 0.2], 7.3)
COLUMNS = "--time t --input u --output y --poles 1"


def steps(seed):
    return np.random.default_rng(seed).choice([0.0, 1.0], 20).repeat(10)


@pytest.fixture
def table():
    t, u = np.arange(200.0), steps(0)
    noise = 0.005 * np.random.default_rng(0).standard_normal(200)
    return pd.DataFrame({"t": t, "u": u, "y": 20 + PLANT.simulate(t, u) + noise})


@pytest.fixture
def run(table, tmp_path, monkeypatch, capsys):
    """Save a table as log.csv in an empty folder, fit it, and give status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def save_and_fit(flags, log=table, **spelling):
        log.to_csv("log.csv", index=False, **spelling)
        return main(["fit", "log.csv", *flags.split()]), *capsys.readouterr()

    return save_and_fit


def parsed(outcome):
    status, out, err = outcome
    assert status == 0, err
    return json.loads(out, parse_constant=pytest.fail)


def test_json_gives_the_plant_and_save_gives_it_again(run):
    result = parsed(run(f"{COLUMNS} --json --save model.json --verbose"))
    assert_allclose([*result["delays"], *result["gains"]], [7.3, 2], rtol=0.01)
    assert result["delay_intervals"][0][0] < result["delays"][0] < result["delay_intervals"][0][1]
    assert result["rmse"] == pytest.approx(0.005, rel=0.2)
    saved = Path("model.json").read_text()
    assert result["models"] == [json.loads(saved)]
    assert DelayedTransferFunction.from_json(saved).delay == result["delays"][0]


def test_dt_sets_the_unit_and_positions_need_no_header(run):
    result = parsed(run("--dt 60 --input 1 --output 2 --poles auto --json", header=False))
    assert result["delays"] == pytest.approx([7.3 * 60], rel=0.02)


@pytest.mark.parametrize("spelling", ["%d.%m.%Y %H:%M:%S", "%Y-%m-%dT%H:%M:%S+01:00", "%H:%M:%S"])
def test_timestamps_give_seconds(run, table, spelling):
    table["t"] = pd.date_range("2024-03-04 10:00", periods=200, freq="2s").strftime(spelling)
    result = parsed(run(f"{COLUMNS} --dayfirst --json", sep=";", decimal=",", encoding="utf-16"))
    assert result["delays"] == pytest.approx([14.6], rel=0.01)
    assert result["time_unit"] == "s"


def test_long_export_with_an_input_logged_on_change(run, table):
    table["u"] = table["u"].where(table["u"].diff() != 0)
    long = table.assign(other=1.0).melt("t", var_name="tag").dropna()
    result = parsed(run("--tag tag --value value --input u --output y --poles 1 --json", long))
    assert result["delays"] == pytest.approx([7.3], rel=0.01)


def test_several_inputs_keep_the_order_of_the_flags(run, table):
    table["v"] = steps(1)
    table["y"] += DelayedTransferFunction([-0.5], [1, 0.5], 2.6).simulate(table["t"], table["v"])
    result = parsed(run(f"--input v {COLUMNS} --max-delay 5 --max-delay 20 --json --save m.json"))
    assert result["inputs"] == ["v", "u"]
    assert result["delays"] == pytest.approx([2.6, 7.3], rel=0.02)
    assert json.loads(Path("m.json").read_text()) == result["models"]


def test_records_may_share_a_clock(run, table):
    second = table.assign(u=steps(2), y=20 + PLANT.simulate(table["t"], steps(2)), run="b")
    log = pd.concat([table.assign(run="a"), second])
    assert parsed(run(f"{COLUMNS} --record run --json", log))["delays"] == pytest.approx(
        [7.3], rel=0.01
    )


def test_warnings_go_to_standard_error_and_into_the_json(run, table):
    table.loc[[50, 90], "y"] = np.nan
    outcome = run(f"{COLUMNS} --json", na_rep="Bad")
    result = parsed(outcome)
    assert (result["unreadable_cells"], result["n_samples"]) == (2, 198)
    assert "sktd: warning: 2 unreadable cells" in outcome[2]
    assert result["warnings"][0].startswith("2 unreadable cells")


def test_dt_warns_of_rows_that_were_left_out(run, table):
    table.loc[50] = np.nan
    assert "--dt gives no time to the 1 row" in run("--dt 1 --input u --output y --poles 1")[2]


def test_a_signal_with_its_own_timestamps_keeps_them(run, table):
    table["t"] = pd.date_range("2024-03-04", periods=200, freq="s")
    table.insert(2, "t2", table["t"] + pd.Timedelta("3s"))
    result = parsed(run(f"{COLUMNS} --json"))
    assert result["delays"] == pytest.approx([7.3 + 3], rel=0.01)
    assert "took 'y' at those in 't2'" in result["warnings"][0]
    result = parsed(run(f"{COLUMNS} --clock none --json"))
    assert result["delays"] == pytest.approx([7.3], rel=0.01)


def test_names_from_the_file_stay_plain_text(run, table):
    name = "valve\x1b[2J\u202e $\\frac$"
    log = table.rename(columns={"u": name})
    flags = "--time 0 --input 1 --output 2 --poles 1"
    status, out, err = run(f"{flags} --plot fit.png", log)
    assert status == 0, err
    assert r"valve\x1b[2J\u202e" in out
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert parsed(run(f"{flags} --json", log))["inputs"] == [name]
    assert not {"\x1b", "\u202e"} & set(out + err + run(COLUMNS, log)[2])


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("", 1, "Give --input and --output. The columns are 0: 't', 1: 'u'"),
        ("--time t --input uu --output y", 1, "Did you mean 'u'?"),
        ("--time t --input y --output 2", 1, "given as --input and again as --output"),
        ("--time t --input note --output y", 1, "holds 'ok', which is not a number"),
        ("--time t --input empty --output y", 1, "no readable number"),
        ("--time t --input level --output y", 1, "--initial-input"),
        (f"{COLUMNS} --record empty", 1, "empty in 200 rows"),
        (f"{COLUMNS} --zeros 2", 1, "--zeros"),
        (f"{COLUMNS} --min-delay 9 --max-delay 3", 1, "--max-delay"),
        (f"{COLUMNS} --save log.csv", 1, "the log itself"),
        (f"{COLUMNS} --save a.png --plot a.png", 1, "also the file of --save"),
        (f"{COLUMNS} --save nowhere/m.json", 1, "folder does not exist"),
        (f"{COLUMNS} --save .", 1, "a folder"),
        (f"{COLUMNS} --plot fit.docx", 1, ".png"),
        (f"{COLUMNS} --dt 1", 2, "not allowed with"),
        (f"{COLUMNS} --poles 2", 2, "once for each input"),
        (f"{COLUMNS} --output u", 1, "as --input and again as --output"),
        (f"{COLUMNS} --tag note", 2, "both --tag and --value"),
        (f"{COLUMNS} --max-delay nan", 2, "expected a number"),
        ("--dt 0", 2, "above 0"),
        ("--poles two", 2, "whole number or auto"),
    ],
)
def test_an_error_is_one_line_that_names_the_cause(run, table, flags, status, message):
    outcome = run(flags, table.assign(note="ok", empty=np.nan, level=5.0))
    assert outcome[:2] == (status, "")
    (line,) = outcome[2].splitlines()
    assert line.startswith("sktd: error: ")
    assert message in line


def test_a_missing_file_is_named(tmp_path, capsys):
    assert main(["fit", str(tmp_path / "absent.csv")]) == 1
    assert "absent.csv: No such file" in capsys.readouterr().err


def test_a_link_to_the_log_is_not_overwritten(run):
    Path("log.csv").touch()
    os.link("log.csv", "twin.json")
    assert "the log itself" in run(f"{COLUMNS} --save twin.json")[2]


def test_a_full_disk_leaves_every_file_as_it_was(run, monkeypatch):
    room = iter([True, False])

    def fsync(descriptor):
        if not next(room):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    for name in ("model.json", "fit.svg"):
        Path(name).write_text("old")
    status, out, err = run(f"{COLUMNS} --save model.json --plot fit.svg")
    assert (status, out) == (1, "")
    assert "fit.svg: No space left" in err
    assert Path("model.json").read_text() == Path("fit.svg").read_text() == "old"
    assert sorted(os.listdir()) == ["fit.svg", "log.csv", "model.json"]


@pytest.mark.parametrize(("module", "extra"), [("matplotlib", "plot"), ("pandas", "io")])
def test_a_missing_extra_is_named(module, extra, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, module, None)
    assert main(["fit", "log.csv", "--plot", str(tmp_path / "fit.png")]) == 1
    assert f"sktd[{extra}]" in capsys.readouterr().err


def test_every_model_flag_reaches_the_estimator():
    flags = (
        "fit f --input a --input b --poles 3 --poles auto --zeros 1 --min-delay 1 --max-delay 9 "
        "--initial-delay 2 --initial-input -0.5 --hold foh --integrator --initial-state rest "
        "--max-gap inf --noise-order 2 --loss huber --max-iter 7 --verbose"
    )
    expected = {
        **{"n_poles": [3, "auto"], "n_zeros": 1, "min_delay": 1, "max_delay": 9},
        **{"initial_delay": 2, "initial_input": -0.5, "hold": "foh", "integrator": True},
        **{"initial_state": "rest", "max_gap": np.inf, "noise_order": 2, "loss": "huber"},
        **{"max_iter": 7, "verbose": 1},
    }
    assert estimator_parameters(parse_arguments(flags.split())) == expected
    assert expected.keys() <= sktd.RedundantDelayEstimator().get_params().keys()


def test_messages_speak_of_flags_but_leave_names_and_words_alone():
    message = "Column 'n_poles' won't hold: raise max_delay, or set n_poles=3 or integrator=True."
    assert in_flags(message) == (
        "Column 'n_poles' won't hold: raise --max-delay, or set --poles 3 or --integrator."
    )


def test_names_survive_an_ascii_locale():
    typed = "°C".encode().decode("ascii", "surrogateescape")
    assert parse_arguments(["fit", "f", "--input", typed]).input == ["°C"]


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"sktd {sktd.__version__}\n"


def test_demonstration_finds_the_delay_with_no_extras():
    # Not None in sys.modules, which scikit-learn 1.6 takes for the module itself.
    program = """
import runpy, sys

class Absent:
    def find_spec(self, name, *rest):
        if name in ("pandas", "matplotlib", "openpyxl", "control", "pyarrow"):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Absent())
runpy.run_module("sktd", run_name="__main__")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "2.000 exp(-8.000 s) / (0.250 s^2 + 0.700 s + 1)" in done.stdout
    delay = done.stdout.partition("Estimated delay:")[2].split()[0]
    assert float(delay) == pytest.approx(8, rel=0.01)


@pytest.mark.parametrize(
    ("name", "flags", "delay", "rmse"),
    [
        ("pipe_ulg_150801.mos", "--time 0 --input 5 --output 3", 65.58, 0.20945),
        ("tclab_step.csv", "--time Time --input Q1 --output T1 --initial-input 0", 15.72, 0.17213),
        ("tclab_two_heaters.txt", "--time 0 --input 1 --input 2 --output 3", 8.26, 0.43146),
        ("gas_furnace.csv", "--dt 9 --input InputGasRate --output CO2", 24.34, 0.82502),
        ("car_accel.csv", "--time TIME --input ACCEL_CMD --output ACCEL", 0.3465, 0.50348),
    ],
)
def test_measured_records_fit_as_they_are(name, flags, delay, rmse, capsys):
    path = Path(os.environ.get("SKTD_DATA", ""), name)
    if not path.is_file():
        pytest.skip(f"{name} is not in the folder that SKTD_DATA names")
    status = main(
        [
            "fit",
            str(path),
            *f"{flags} --poles 1 --hold zoh --no-mend --initial-state rest --json".split(),
            "--no-diagnose",
        ]
    )
    result = parsed((status, *capsys.readouterr()))
    assert result["rmse"] < 1.005 * rmse
    assert result["delays"][0] == pytest.approx(delay, rel=0.15)
