"""A whole step test in one command: ``--output`` given more than once."""

import io
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plants import wood_berry

from sktd import DelayedTransferFunction, MultiOutputDelayEstimator, RedundantDelayEstimator
from sktd._cli import main

LOG, MODELS = wood_berry()
DELAYS = [[model.delay for model in row] for row in MODELS]
FIT = "fit log.csv --time t --input reflux --input steam --output top --output bottom --poles 1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    LOG.to_csv("log.csv", index=False)

    def command(text, status=0):
        code, printed = main(text.split()), capsys.readouterr()
        assert code == status, printed.err
        return printed

    return command


def test_four_delays_from_outputs_on_different_clocks(run):
    result = json.loads(run(f"{FIT} --json --save m.json --plot p.svg --save-fit f.json").out)
    assert_allclose(result["delays"], DELAYS, atol=0.1)
    assert result["outputs"] == ["top", "bottom"] and result["n_samples"] == [800, 267]
    assert np.shape(result["gain_intervals"]) == (2, 2, 2) and np.all(result["has_effect"])
    saved = json.loads(Path("m.json").read_text())
    assert saved == result["models"]
    loaded = MultiOutputDelayEstimator.from_json(Path("f.json").read_text())
    assert loaded.models_[1][0] == DelayedTransferFunction.from_json(json.dumps(saved[1][0]))
    assert all(f"<!-- {name} -->" in Path("p.svg").read_text() for name in ("top", "bottom"))


def test_the_table_and_its_warnings(run):
    printed = run(f"{FIT} --max-delay 6.5")
    assert "Output 'bottom': " in printed.err and "--max-delay" in printed.err
    assert "Gain" in printed.out and "Output 'bottom': " in printed.out


def test_predict_simulates_all_outputs_and_scores_those_in_the_log(run):
    run(f"{FIT} --save-fit f.json")
    new = wood_berry(seed=1)[0]
    new.to_csv("both.csv", index=False)
    new.drop(columns="top").to_csv("one.csv", index=False)
    printed = run("predict f.json both.csv")
    table = pd.read_csv(io.StringIO(printed.out))
    assert list(table) == ["t", "top", "top simulated", "bottom", "bottom simulated"]
    assert (table["bottom"] - table["bottom simulated"]).std() < 0.03 * table["bottom"].std()
    assert "top: R2 0.99" in printed.err and "bottom: R2 0.99" in printed.err
    result = json.loads(run("predict f.json one.csv --json --plot p.png").out)
    assert result["outputs"] == [None, "bottom"] and result["r2"][0] is None
    assert result["r2"][1] > 0.99
    assert "once for each" in run("predict f.json both.csv --output bottom", status=1).err


def test_predict_takes_a_fit_saved_from_python(run):
    plant = MultiOutputDelayEstimator(RedundantDelayEstimator(1))
    plant.fit(LOG[["t", "steam", "reflux"]], LOG[["bottom", "top"]])
    Path("f.json").write_text(plant.to_json())
    result = json.loads(run("predict f.json log.csv --json").out)
    assert result["outputs"] == ["bottom", "top"] and min(result["r2"]) > 0.99


def test_a_measured_rig_with_two_heaters(run):
    path = Path(os.environ.get("SKTD_DATA", ""), "tclab_loop_open.csv")
    if not path.is_file():
        pytest.skip("The measured record 'tclab_loop_open' is absent: set SKTD_DATA to its folder.")
    Path("rig.csv").write_bytes(path.read_bytes())
    flags = "--time t --input u1 --input u2 --output y1 --output y2 --poles 1 --no-diagnose --json"
    result = json.loads(run(f"fit rig.csv {flags}").out)
    (near_1, _), (across, near_2) = result["delays"]
    assert np.diagonal(result["has_effect"]).all() and np.min(result["gains"]) > 0
    # Averaged over the steps of its own heater, y1 turns after about 20 s, and y2 after 7.
    assert 10 < near_1 < 25 and 5 < near_2 < 10
    across_lag, near_lag = (model["den"][0] / model["den"][1] for model in result["models"][1])
    assert near_2 + near_lag < across + across_lag  # Heat takes longer to cross the rig.
    assert result["gains"][0][0] == pytest.approx(0.5, abs=0.1)
