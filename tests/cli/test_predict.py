"""A fit that is saved by one command, and used on another log by the next."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import r2_score

import sktd
from sktd import DelayedTransferFunction, RedundantDelayEstimator, SRIVCDelayEstimator
from sktd._cli import main
from sktd._cli.files import csv_text

PLANT = DelayedTransferFunction([2], [5, 1], 7.3)
FIT = "fit a.csv --poles 1 --max-delay 20 --save-fit fit.json"
COLUMNS = "--time t --input u --output y"


def table(seed):
    rng, t = np.random.default_rng(seed), np.arange(200.0)
    u = np.append(0, rng.choice([0.0, 1.0], 19)).repeat(10)
    y = 20 + PLANT.simulate(t, u) + 0.01 * rng.standard_normal(200)
    return pd.DataFrame({"t": t, "u": u, "y": y})


def simulated(text):
    return np.array([float(line.split(",")[-1]) for line in text.splitlines()[1:]])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Save the named tables in an empty folder, run a command, and give its output and errors."""
    monkeypatch.chdir(tmp_path)

    def save_and_run(command, status=0, header=True, **logs):
        for name, log in logs.items():
            log.to_csv(f"{name}.csv", index=False, header=header)
        code, printed = main(command.split()), capsys.readouterr()
        assert code == status, printed.err
        return printed

    return save_and_run


def test_a_new_process_scores_a_second_log(run, monkeypatch):
    second = table(1)
    run(f"{FIT} {COLUMNS}", a=table(0), b=second)
    monkeypatch.setenv("PYTHONPATH", str(Path(sktd.__file__).parents[1]))
    command = [sys.executable, "-m", "sktd", "predict", "fit.json", "b.csv"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("t,y,y simulated\n")
    assert_allclose(simulated(done.stdout), 20 + PLANT.simulate(second.t, second.u), atol=0.02)
    assert f"R2 {r2_score(second.y, simulated(done.stdout)):.4f}" in done.stderr
    loaded = RedundantDelayEstimator.from_json(Path("fit.json").read_text())
    assert_array_equal(simulated(done.stdout), loaded.predict(second[["t", "u"]]))


def test_files_and_json(run):
    second = table(1)
    run(f"{FIT} {COLUMNS}", a=table(0), b=second)
    result = json.loads(run("predict fit.json b.csv --json --save out.csv --plot out.svg").out)
    error = second.y - simulated(Path("out.csv").read_text())
    assert result["r2"] == pytest.approx(1 - np.mean(error**2) / np.var(second.y))
    assert result["rmse"] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert result["n_samples"] == 200 and result["settled_r2"] > 0.999
    assert "<svg" in Path("out.svg").read_text()
    assert run("predict fit.json b.csv --save out.csv").out.startswith("R2 0.999")


@pytest.mark.parametrize("change", [lambda log: log[["t", "u"]], lambda log: log.assign(y=np.nan)])
def test_a_log_without_the_output_is_simulated_only(run, change):
    run(f"{FIT} {COLUMNS}", a=table(0), b=change(table(1)))
    assert run("predict fit.json b.csv").out.startswith("t,y simulated\n")
    assert json.loads(run("predict fit.json b.csv --json").out)["r2"] is None
    assert "--plot needs" in run("predict fit.json b.csv --plot a.png", status=1).err
    assert "--output" in run("predict fit.json b.csv --output y", status=1).err


def long(log):
    return log.melt("t", var_name="tag")


def dated(log):
    return log.assign(t=pd.Timestamp("2024-03-14") + pd.to_timedelta(log.t, "s"))


def labelled(log):
    return log.assign(run="first")


@pytest.mark.parametrize(
    ("columns", "first", "second", "flags"),
    [
        ("--time 0 --input 1 --output 2", None, lambda log: log[["y", "u", "t"]], ""),
        ("--dt 1 --input u --output y", None, lambda log: log[["u", "y"]], ""),
        (f"{COLUMNS} --tag tag --value value", long, long, ""),
        (f"{COLUMNS} --tag tag --value value", long, None, "--time t"),
        (COLUMNS, dated, dated, ""),
        (f"{COLUMNS} --record run", labelled, labelled, ""),
        (f"{COLUMNS} --record run", labelled, None, ""),
        (COLUMNS, None, lambda log: log.add_suffix("2"), "--dt 1 --input u2 --output y2"),
    ],
)
def test_the_fit_finds_its_columns(run, columns, first, second, flags):
    a, b = (change(table(k)) if change else table(k) for k, change in enumerate([first, second]))
    run(f"{FIT} {columns}", a=a, b=b)
    printed = run(f"predict fit.json b.csv {flags}")
    assert "score: R2 0.999" in printed.err
    assert_allclose(simulated(printed.out), table(1).y, atol=0.06)


def test_logs_without_a_header(run):
    run(f"{FIT} --time 0 --input 1 --output 2", header=False, a=table(0), b=table(1))
    assert json.loads(run("predict fit.json b.csv --json").out)["r2"] > 0.999


@pytest.mark.parametrize(
    ("parameters", "features", "flags"),
    [
        ({"time_column": "t", "record_column": 0}, lambda log: log[["run", "u", "t"]], ""),
        ({"time_column": "index"}, lambda log: log.set_index("t")[["u"]], "--time t"),
        ({"time_column": -1}, lambda log: log[["u", "t"]].to_numpy(), COLUMNS),
    ],
)
def test_a_fit_that_was_saved_from_python(run, parameters, features, flags):
    first, second = labelled(table(0)), labelled(table(1))
    estimator = SRIVCDelayEstimator(1, initial_delay=7, **parameters).fit(features(first), first.y)
    Path("fit.json").write_text(estimator.to_json())
    printed = run(f"predict fit.json b.csv {flags}", b=second)
    assert_array_equal(simulated(printed.out), estimator.predict(features(second)))
    assert "score: R2 0.999" in printed.err


def test_mistakes_are_named_and_harm_no_file(run):
    run(f"{FIT} {COLUMNS} --save model.json", a=table(0), b=labelled(table(1)).assign(v=1.0))
    kept = Path("fit.json").read_text()
    Path("cut.json").write_text(kept[:-99])
    for command, words in {
        "cut.json b.csv": "damaged",
        "model.json b.csv": "a model alone",
        "b.csv fit.json": "not a saved fit",
        "none.json b.csv": "none.json",
        "fit.json b.csv --input u --input v": "once for each",
        "fit.json b.csv --record run": "without --record",
        "fit.json b.csv --save fit.json": "saved fit itself",
        "fit.json b.csv --save b.csv": "log itself",
    }.items():
        assert words in run(f"predict {command}", status=1).err
    assert Path("fit.json").read_text() == kept


def test_another_unit_of_time_is_refused(run):
    a, b = (table(0).rename(columns={"t": f"Time [{unit}]"}) for unit in ("min", "ms"))
    run(f"{FIT} --time 0 --input u --output y", a=a, b=b)
    assert "in ms, but the fit's are in min" in run("predict fit.json b.csv --time 0", 1).err


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =A1", "a;=A1", '\t="x"'])
def test_names_and_labels_never_become_formulas(name):
    text = csv_text([pd.Series([-1.5], name=name), pd.Series([name], name="007")])
    assert text.splitlines()[1].startswith("-1.5,") and text.splitlines()[0].endswith(",'007")
    for separator in ",;":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
        assert not [c for c in cells if c.lstrip()[0] in "=+-@" and not c.startswith("-1.5")]


def test_each_warning_in_the_json_has_a_code(run):
    log = table(0).astype({"y": object})
    log.loc[50, "y"] = "Bad"
    result = json.loads(run(f"fit a.csv {COLUMNS} --poles 1 --max-delay 5 --json", a=log).out)
    assert result["warning_codes"][:2] == ["reading", "delay_at_bound"]
    assert len(result["warning_codes"]) == len(result["warnings"])
