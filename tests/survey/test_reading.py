"""However a site is exported, each loop gets the signals that were logged."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from survey.logs import START, as_long, loop_log, side_by_side

from sktd import RedundantDelayEstimator
from sktd._logs.period import Period
from sktd._logs.sources import find_sources, reading_options
from sktd.survey import survey_loops
from sktd.survey._reading import loop_table
from sktd.survey._site import Site
from sktd.survey._workers import Workers

WIDE = side_by_side(loop_log("A", manual=slice(200, None)), loop_log("B", seed=1))
WORDS = WIDE.assign(
    **{
        "A.MODE": WIDE["A.MODE"].map({1: "Cas", 0: "AUT IMAN"}),
        "B.MODE": WIDE["B.MODE"].map({1: "AUTO"}),
    }
)


@pytest.fixture
def read(monkeypatch, tmp_path):
    """A survey in a temporary folder, and by loop the rows that its estimator is given."""
    logs = {}

    def keep(estimator, X, y):
        rows = X.assign(**{y.name: y.to_numpy()})
        logs[y.name.split(".")[0]] = rows.rename(columns=lambda tag: tag.split(".")[-1])
        raise ValueError("Not in this test.")

    monkeypatch.setattr(RedundantDelayEstimator, "fit", keep)
    monkeypatch.chdir(tmp_path)
    return lambda *arguments, **options: (survey_loops(*arguments, **options), logs)


def saved(frame, name="log.csv", **options):
    frame.to_csv(name, index=False, **options)
    return name


def own(name):
    return WIDE.filter(regex=f"Time|{name}")


def parquet():
    WIDE.to_parquet("log.parquet")
    return "log.parquet"


def on_change():
    rows = as_long(WIDE)
    changed = rows.groupby("Tag")["Value"].diff() != 0
    return saved(rows[changed | rows["Tag"].str.endswith("PV")])


LAYOUTS = {
    "a frame": lambda: WIDE,
    "a frame with the time as its index": lambda: WORDS.set_index("Time"),
    "a Polars frame": lambda: pl.from_pandas(WIDE),
    "a long frame": lambda: as_long(WORDS),
    "a long frame whose index repeats": lambda: as_long(WORDS).rename(index=lambda k: k % 7),
    "a wide file": lambda: saved(WORDS),
    "a German file": lambda: saved(WIDE, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S"),
    "true and false": lambda: saved(WIDE.astype({"A.MODE": bool, "B.MODE": bool})),
    "true and false, long": lambda: saved(as_long(WIDE.astype({"A.MODE": bool, "B.MODE": bool}))),
    "Parquet": parquet,
    "a long file": lambda: saved(as_long(WORDS)),
    "UTF-16": lambda: saved(as_long(WORDS), sep="\t", encoding="utf-16", lineterminator="\r\n"),
    "stored on change": on_change,
    "a file a loop": lambda: [saved(own(name), f"{name}.csv") for name in "AB"],
    "loops named by their files": lambda: [
        saved(own(name).rename(columns=lambda tag: tag.split(".")[-1]), f"{name}.csv")
        for name in "AB"
    ],
    "a file a tag": lambda: [
        saved(WORDS[["Time", tag]].set_axis(["Time", "Value"], axis=1), f"{tag}.csv")
        for tag in WIDE.columns[1:]
    ],
    "files that overlap": lambda: [saved(WIDE[150:], "1.csv"), saved(as_long(WIDE[:250]), "2.csv")],
    "a folder": lambda: saved(WIDE) and ".",
    "a pattern": lambda: saved(WIDE) and "*.csv",
}


def assert_as_logged(logs):
    assert sorted(logs) == ["A", "B"]
    for name, log in logs.items():
        np.testing.assert_array_equal(log["time"], WIDE["Time"])
        for role in ("PV", "SP", "OP", "MODE"):
            np.testing.assert_allclose(log[role], WIDE[f"{name}.{role}"])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_logged_signals(read, layout):
    before = WIDE.copy()
    survey, logs = read(LAYOUTS[layout]())
    assert_as_logged(logs)
    assert (len(survey), survey.unused_tags) == (2, ())
    pd.testing.assert_frame_equal(WIDE, before)


@pytest.mark.parametrize("layout", ["a wide file", "UTF-16", "stored on change"])
def test_a_large_file_is_never_read_whole(tmp_path, monkeypatch, layout):
    """Each reading's rows pass through one frame, so the largest frame shows how much was held."""
    monkeypatch.chdir(tmp_path)
    sources, sizes = find_sources(LAYOUTS[layout](), reading_options({})), []
    construct = pd.DataFrame.__init__

    def measured(frame, *arguments, **keywords):
        construct(frame, *arguments, **keywords)
        sizes.append(len(frame) * sum(kind == np.float64 for kind in frame.dtypes))

    monkeypatch.setattr(pd.DataFrame, "__init__", measured)
    site = Site(io.BytesIO(), Workers(None, progress=False), most_cells=3000)
    site.find_loops(sources, None)
    site.read_shared_files()
    assert 0 < max(sizes) < {"a wide file": 2000, "UTF-16": 1700, "stored on change": 1000}[layout]
    assert [loop.name for loop in site.loops] == ["A", "B"]
    for loop in site.loops:
        table, pv = loop_table(loop, site.job(loop).tables, Period(None, None, None), [])
        np.testing.assert_array_equal(table.times(table.ticks), WIDE["Time"])
        found = [pv, table.others["setpoint_column"], *table.inputs, table.others["mode_column"]]
        np.testing.assert_allclose(np.transpose(found), WIDE.filter(like=f"{loop.name}."))


def test_left_over_tags_are_listed(read):
    survey, _ = read(WIDE.assign(**{"Ambient": 20.0, "C.PV": 1.0, "A.MV": 3.0}))
    assert survey.unused_tags == ("A.MV", "Ambient", "C.PV")


def test_a_table_names_the_loops_and_a_wrong_tag_fails_its_loop_only(read):
    log = as_long(own("A").set_axis(["Time", "FT1", "target", "FV1", "state"], axis=1))
    loops = {"Feed": {"pv": "ft1", "op": "FV1", "sp": "gone"}, "Lost": {"pv": "FT2", "op": "FV1"}}
    survey, logs = read(saved(log), loops)
    np.testing.assert_allclose(logs["ft1"]["ft1"], WIDE["A.PV"])
    assert survey["Feed"].notes[:-1] == ("The tag 'gone' is in no log, and is left out.",)
    assert survey["Lost"].findings == ("failed",) and "'FT2'" in survey["Lost"].evidence[0]
    assert survey.unused_tags == ("state", "target")


@pytest.mark.parametrize("form", [lambda x: x, saved, lambda x: saved(as_long(x))])
def test_a_modes_word_is_no_reading(read, form):
    log = WORDS.astype({"A.PV": object})
    log.loc[[30, 31], "A.PV"] = "Open", "Closed"
    readings = read(form(log))[1]["A"]["PV"]
    assert np.flatnonzero(np.isnan(readings)).tolist() == [30, 31]


def test_a_mode_in_codes_reaches_the_fit_as_the_signals_bear_it_out(read):
    _, logs = read(WIDE.assign(**{"A.MODE": 4 * WIDE["A.MODE"], "B.MODE": 8 * WIDE["B.MODE"] - 8}))
    for name in "AB":
        np.testing.assert_array_equal(logs[name]["MODE"], WIDE[f"{name}.MODE"])


def test_a_stand_in_may_name_a_tag_of_one_file(read):
    log = own("A").copy()
    log.loc[7, ["A.PV", "A.SP"]] = 1.5
    files = [saved(log, "A.csv"), saved(own("B"), "B.csv")]
    _, logs = read(files, missing={"a.pv": 1.5})
    assert np.isnan(logs["A"]["PV"][7]) and logs["A"]["SP"][7] == 1.5
    assert len(logs["B"]) == len(WIDE)
    with pytest.raises(ValueError, match="names 'C.PV', but no log has that tag"):
        read(files, missing={"C.PV": 1.5})


def test_logs_without_dates_that_overlap_are_separate_unless_they_repeat_each_other(read):
    log, other = (loop_log("A", seed=k).assign(Time=np.arange(len(WIDE))) for k in (0, 1))
    joined = read([log, other])[1]["A"]
    assert joined["stretch"].value_counts().tolist() == [len(log)] * 2
    assert joined["time"].tolist() == log["Time"].tolist() * 2
    np.testing.assert_array_equal(read([log[:300], log[100:]])[1]["A"]["PV"], log["A.PV"])


def test_a_fast_dated_clock_stays_regular(read):
    log = WIDE.assign(Time=START + pd.to_timedelta(100 * np.arange(len(WIDE)), "ms"))
    assert set(read(log)[1]["A"]["time"].diff().dropna()) == {pd.Timedelta("100ms")}


def test_broken_files_and_loops_are_rows_of_their_own(read, tmp_path):
    broken = {"empty.csv": b"", "picture.csv": b"\x89PNG\r\n", "cut.csv.gz": b"\x1f\x8b\x08"}
    for name, content in broken.items():
        (tmp_path / name).write_bytes(content)
    log = saved(WIDE.assign(**{"C.PV": "Bad", "C.OP": 50.0}))
    survey, logs = read([*broken, "absent.csv", log])
    assert_as_logged(logs)
    failed = {name for name in survey if survey[name].findings == ("failed",)}
    assert failed == {*broken, "absent.csv", "C"}
    assert "PNG" in survey["picture.csv"].evidence[0]


@pytest.mark.parametrize(
    ("logs", "options", "message"),
    [
        ([], {}, "no file and no data frame"),
        (np.ones((5, 3)), {}, "paths or data frames"),
        ("absent.csv", {}, "No log could be read. 'absent.csv'"),
        (WIDE.filter(regex="Time|PV"), {}, "Found no loop among 2 tags"),
        (WIDE.drop(columns="Time"), {}, "Found no time column"),
        (WIDE.assign(Stored=WIDE["Time"]), {}, "Several columns could be the time"),
        (WIDE.astype({"Time": str}), {}, "Parse it with pandas.to_datetime"),
        (WIDE, {"propose": "some"}, "propose"),
        (WIDE, {"n_jobs": 0}, "n_jobs"),
    ],
)
def test_what_cannot_be_surveyed_is_refused(read, logs, options, message):
    with pytest.raises(ValueError, match=message):
        read(logs, **options)


def test_off_among_the_readings_of_a_long_file_is_no_zero(read):
    log = WORDS.astype({"A.PV": object})
    log.loc[30, "A.PV"] = "Off"
    assert np.flatnonzero(np.isnan(read(saved(as_long(log)))[1]["A"]["PV"])).tolist() == [30]


def test_files_that_contradict_each_other_fail_their_loop_only(read):
    survey, logs = read([saved(WIDE), saved(loop_log("A", seed=5), "other.csv")])
    assert survey["A"].findings == ("failed",) and list(logs) == ["B"]
    assert "is in 'log.csv' and again in 'other.csv', with other values" in survey["A"].evidence[0]
