"""``sktd track``, from a saved log to its table, its JSON and its picture."""

import json

import numpy as np
import pandas as pd
import pytest

from sktd import DelayedTransferFunction
from sktd._cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """A delay that jumps from 4 to 19 at 200 s, and an input that then comes to rest."""
    monkeypatch.chdir(tmp_path)
    rng, t = np.random.default_rng(0), np.arange(600.0)
    u = np.where(t < 380, rng.normal(size=120).repeat(5), 0.0)
    old, new = (DelayedTransferFunction([2], [3, 1], d).simulate(t, u) for d in (4, 19))
    stamps = pd.Timestamp("2024-07-01 12:00") + pd.to_timedelta(t, unit="s")
    y = np.where(t < 200, old, new) + 0.02 * rng.normal(size=600)
    pd.DataFrame({"t": t, "stamp": stamps, "u": u, "y": y}).to_csv("log.csv", index=False)

    def track(flags):
        columns = "track log.csv --input u --output y --poles 1 "
        return main((columns + flags).split()), *capsys.readouterr()

    return track


def test_the_table_and_the_picture(run, tmp_path):
    status, out, err = run("--time t --window 100 --step 100 --plot track.png")
    lines = out.splitlines()
    assert (status, err, len(lines)) == (0, "", 9)
    assert [round(float(line.split()[2])) for line in lines[1:5]] == [4, 4, 19, 19]
    assert lines[6].split() == ["500", "600", *"----", "undetermined"]
    assert lines[-1].startswith("A jump near 200 (between 100 and 300), from u: delay ")
    assert (tmp_path / "track.png").read_bytes().startswith(b"\x89PNG")


def test_json_tells_the_time_on_the_logs_own_clock(run):
    _, out, _ = run("--time stamp --timezone Europe/Berlin --window 100 --step 100 --json")
    result = json.loads(out, parse_constant=pytest.fail)
    (change,) = result["changes"]
    assert change["time"] == "2024-07-01T12:03:20+02:00" and result["time_unit"] == "s"
    assert change["delay_after"] == pytest.approx(19, abs=0.1)
    assert result["track"][-1]["delay"] is None


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("", 2, "--window"),
        ("--window 0", 2, "--window"),
        ("--window 100 --poles 2", 2, "--poles is given 2 times"),
        ("--window 100 --output u", 2, "--output once"),
        ("--window 100 --initial-delay 3", 2, "--initial-delay"),
        ("--window 900", 1, "--window 900 is longer than the log"),
        ("--window 100 --plot log.csv", 1, "the log itself"),
    ],
)
def test_refusals(run, flags, status, message):
    found, out, err = run(f"--time t {flags}")
    assert (found, out) == (status, "") and message in err
