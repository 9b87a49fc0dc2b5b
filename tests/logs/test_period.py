"""--start and --end give what a file with only those rows would."""

import datetime
import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from forms import lagged, moves, noise
from survey.logs import as_long, loop_log, refuse_to_fit, side_by_side

from sktd import RedundantDelayEstimator
from sktd._cli import main
from sktd.survey import survey_loops

T, U = moves(400)
LOG = pd.DataFrame({"Time": T, "u": U, "y": lagged(T, U) + noise(400)})
STAMPS = pd.Timestamp("2024-05-17 22:00") + pd.to_timedelta(T, "min")
CLOCKS = {
    "numbers": T,
    "tenths": (T - 200) / 10,
    "dates": STAMPS,
    "days": pd.Timestamp("2024-05-17") + pd.to_timedelta(T, "h"),
    "offsets": STAMPS.tz_localize("Europe/Oslo"),
    "times of day": STAMPS.strftime("%H:%M:%S"),
}
SIGNALS = "--input u --output y --poles 1 --no-diagnose"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A log with each kind of clock, and a fit that `predict` can use on it."""
    folder = tmp_path_factory.mktemp("logs")
    for name, times in CLOCKS.items():
        LOG.assign(Time=times).to_csv(log := folder / f"{name}.csv", index=False)
        assert main(["fit", str(log), *SIGNALS.split(), "--save-fit", f"{log}.json"]) == 0
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def run(command, status=0):
        code, printed = main(shlex.split(command)), capsys.readouterr()
        assert code == status, printed.err
        return printed.err if status else printed.out

    return run


@pytest.mark.parametrize(
    ("clock", "flags", "first", "last"),
    [
        ("numbers", "--start 100 --end 300.5", 100, 300),
        ("numbers", "--start -1e3", 0, 399),
        ("numbers", "--dt 2 --start 100", 50, 399),
        ("numbers", "--dt 0.1 --start 0.3 --end 20.3", 3, 203),
        ("tenths", "--start -19.7 --end 0.3", 3, 203),
        ("dates", "--start '2024-05-17 23:00' --end 2024-05-18T02:00:30", 60, 240),
        ("dates", "--start 2024-05-17 23:00 --end 2024-05-18 02:00", 60, 240),
        ("dates", "--start 23:00 --end 02:00", 60, 240),
        ("dates", "--start 21:00 --end 2999-01-01", 0, 399),
        ("dates", "--start 2024-05-18", 120, 399),
        ("dates", "--timezone Europe/Oslo --start 23:00 --end 2024-05-18T00:00Z", 60, 240),
        ("days", "--start 2024-05-19 --end 2024-05-20", 48, 95),
        ("offsets", "--start 2024-05-17T23:00+02:00", 60, 399),
        ("offsets", "--timezone Europe/Oslo --end '2024-05-18 02:00'", 0, 240),
        ("times of day", "--start 23:00:00 --end 2:00", 60, 240),
        ("times of day", "--start 82800", 60, 399),
    ],
)
def test_the_rows_that_are_kept(run, clock, flags, first, last):
    table = pd.read_csv(io.StringIO(run(f"predict '{clock}.csv.json' '{clock}.csv' {flags}")))
    np.testing.assert_allclose(table["y"], LOG["y"][first : last + 1])


@pytest.mark.parametrize("command", ["fit", "track --window 100", "tune --integrator no"])
def test_each_command_gives_what_the_shorter_file_does(run, command):
    LOG[50:350].to_csv("short.csv", index=False)
    cut = run(f"{command} numbers.csv {SIGNALS} --start 50 --end 349 --json")
    assert cut == run(f"{command} short.csv {SIGNALS} --json")


def test_an_input_that_is_stored_on_change_keeps_its_value_at_the_start(run):
    assert U[104] == U[105]
    LOG.assign(u=LOG.u.where(LOG.u.diff() != 0)).to_csv("on_change.csv", index=False)
    sparse, full = (
        json.loads(run(f"fit {name}.csv {SIGNALS} --start 105 --json"))
        for name in ("on_change", "numbers")
    )
    assert sparse["delays"] + sparse["gains"] == pytest.approx(full["delays"] + full["gains"], 1e-3)


def test_a_period_without_the_output_can_be_simulated_but_not_fitted(run):
    LOG.assign(y=LOG.y.where(T < 200)).to_csv("plan.csv", index=False)
    assert run("predict numbers.csv.json plan.csv --start 200").startswith("Time,y simulated\n200")
    assert "no value between --start and --end" in run(f"fit plan.csv {SIGNALS} --start 200", 1)


@pytest.mark.parametrize(
    ("clock", "flags", "status", "message"),
    [
        ("numbers", "--start 500", 1, "the log runs from 0 to 399. Choose a period"),
        ("numbers", "--start 9 --end 5", 1, "is later than end (--end)"),
        ("numbers", "--end 2024-05-17", 1, "Give a number"),
        ("numbers", "--start 17.05.2024", 2, "or a date such as '2024-05-17 08:30'"),
        ("numbers", "--start nan", 2, "expected a number"),
        ("dates", "--start 600", 1, "runs from 2024-05-17 22:00:00 to 2024-05-18 04:39:00. Give a"),
        ("dates", "--start 2024-05-17T23:00Z", 1, "Leave out its offset"),
        ("days", "--start 08:00", 1, "Give its date too"),
        ("offsets", "--start '2024-05-17 23:00'", 1, "Give a date with its offset, or the zone"),
        ("times of day", "--start 2024-05-17", 1, "from 22:00:00 to 1 days 04:39:00. Give a time"),
    ],
)
def test_a_period_that_does_not_suit_the_log_is_refused(run, clock, flags, status, message):
    assert message in run(f"fit '{clock}.csv' {SIGNALS} {flags}", status).splitlines()[-1]


def test_a_saved_fit_cannot_be_cut(run):
    assert "fitted already" in run("tune numbers.csv.json --start 5", 1)


def test_a_survey_is_cut(run, monkeypatch):
    monkeypatch.setattr(RedundantDelayEstimator, "fit", refuse_to_fit)
    site = side_by_side(loop_log("A", manual=slice(200, None)), loop_log("B")[:100])
    rows = as_long(site).dropna()
    rows[(rows.groupby("Tag")["Value"].diff() != 0) | rows.Tag.str.endswith("PV")].to_csv(
        "site.csv", index=False
    )
    middle = site.Time[200]
    assert "A: unchecked" in run(f"survey site.csv --end '{site.Time[199]}'")
    late = run(f"survey site.csv --start {middle:%H:%M:%S}")
    assert "A: manual (impact 100%)" in late and "B: failed\n    No row is left" in late
    assert "No loop could be surveyed" in run("survey site.csv --start 2030-01-01", 1)
    for start in middle, middle.to_datetime64(), middle.to_pydatetime(), str(middle):
        assert survey_loops(site, start=start)["A"].automatic == 0
    zoned = site.assign(Time=site.Time.dt.tz_localize("Asia/Tokyo"))
    assert survey_loops(zoned, start=middle, end=datetime.date(2024, 5, 17))["A"].automatic == 0
    with pytest.raises(ValueError, match="start must be a number, a time of day"):
        survey_loops(site, start="Monday")
