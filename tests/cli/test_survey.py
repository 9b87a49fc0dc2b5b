"""``sktd survey``: its list, JSON, files and exit status."""

import csv
import json
from dataclasses import asdict
from pathlib import Path

import pytest
from survey.logs import as_long, before_result, loop_log, refuse_to_fit, side_by_side, throw

from sktd import RedundantDelayEstimator
from sktd._cli import main
from sktd.survey import LoopResult, survey_loops

KEYS = {"loop", "findings", "action", "automatic", "saturated", "period", "verdict", "delay"}
KEYS |= {"gain", "controller", "proposed", "max_sensitivity", "proposed_max_sensitivity"}
LOG = side_by_side(loop_log("A"), loop_log("B", manual=slice(100, None))).assign(Ambient=20.0)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The status, the output and the complaints of a survey that fits nothing."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(RedundantDelayEstimator, "fit", refuse_to_fit)
    LOG.to_csv("log.csv", index=False)
    return lambda *arguments: (main(["survey", *arguments]), *capsys.readouterr())


def table(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


def test_the_list_and_the_files(run):
    status, out, err = run("log.csv", "--report", "site.html", "--table", "site.csv")
    assert (status, err) == (0, "")
    assert out.startswith("B: manual (impact 75%)\n")
    assert "A: unchecked\n    No fault shows" in out
    assert "Healthy: 0 of 2 loops. 1 not checked.\n1 tag in no loop: Ambient\n" in out
    assert [(row["loop"], row["automatic"]) for row in table("site.csv")] == [
        ("B", "0.25"),
        ("A", "1.0"),
    ]
    assert Path("site.html").read_text() == survey_loops(LOG).to_html()


def test_json_has_what_python_gives(run, monkeypatch):
    monkeypatch.delattr(RedundantDelayEstimator, "fit")  # The inherited one is the real one.
    log = loop_log(n_rows=1200, gain=1.2)
    log.to_csv("wild.csv", index=False)
    Path("loops.csv").write_text(
        "loop,pv,sp,op,n_poles,integrator\nFeed,FIC1.PV,FIC1.SP,FIC1.OP,1,no\n"
    )
    status, out, _ = run("wild.csv", "absent.csv", "--loops", "loops.csv", "--json")
    found, failed = json.loads(out)["loops"]
    expected = survey_loops(log, "loops.csv")["Feed"]
    assert status == 0 and set(found) >= KEYS
    assert (found["findings"], found["delay"]) == (["aggressive"], expected.delay)
    assert found["proposed"] == asdict(expected.proposed)
    assert (failed["loop"], failed["findings"], failed["gain"]) == ("absent.csv", ["failed"], None)


def test_reading_flags_apply(run):
    log = as_long(LOG.assign(**{"B.MODE": LOG["B.MODE"].map({0: "Op", 1: "Reg"})}))
    log.set_axis(["Zeit", "Name", "Wert"], axis=1).assign(Nr=1).to_csv("long.csv", index=False)
    flags = "--tag", "Name", "--value", "Wert", "--words", "op=0,reg=1", "--missing", "A.PV=-1"
    assert "B: manual (impact 75%)\n    The loop is in manual" in run("long.csv", *flags)[1]


def test_tags_stay_text(run):
    names = ["=SUM(A1)", "@x;+y", "007", "回炼油", "a\x1b[31m"]
    side_by_side(*map(loop_log, names)).to_csv("odd.csv", index=False)
    _, out, _ = run("odd.csv", "--table", "site.csv")
    assert "回炼油: unchecked" in out and "\x1b" not in out
    written = {"'=SUM(A1)", "'@x;'+y", "'007", "回炼油", "a\\x1b[31m"}
    assert {row["loop"] for row in table("site.csv")} == written
    loops = json.loads(run("odd.csv", "--json")[1])["loops"]
    assert {each["loop"] for each in loops} == set(names)


def test_strict_fails_on_any_finding(run):
    loop_log().to_csv("healthy.csv", index=False)
    assert run("healthy.csv", "--strict")[0] == 0
    assert run("healthy.csv", "absent.csv", "--strict")[0] == 3
    status, out, err = run("log.csv", "--strict")
    assert status == 3 and "B: manual" in out and "(manual)" in err


def test_the_demo_writes_a_report(run):
    assert run("--demo")[0] == 0
    assert "of 8 loops" in Path("sktd-demo.html").read_text()


@pytest.mark.parametrize(("loop", "kept"), [("A", "old"), ("B", "loop,findings")])
def test_an_interrupt_writes_the_finished_loops_if_there_are_any(run, monkeypatch, loop, kept):
    interrupt = before_result(loop, lambda: throw(KeyboardInterrupt()))
    monkeypatch.setattr(LoopResult, "__init__", interrupt)
    Path("site.csv").write_text("old")
    status, out, _ = run("log.csv", "--table", "site.csv")
    assert status == 130 and Path("site.csv").read_text().startswith(kept)
    assert ("A: unchecked" in out) == (loop == "B")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([], 2, "either the files to survey or --demo"),
        (["log.csv", "--demo"], 2, "either the files to survey or --demo"),
        (["absent.csv"], 1, "No log could be read"),
        (["log.csv", "--loops", "absent.csv"], 1, "absent.csv: No such file"),
        ([".", "--table", "log.csv"], 1, "the log itself"),
        (["log.csv", "--report", "absent/site.html"], 1, "folder does not exist"),
    ],
)
def test_mistakes_get_one_line(run, arguments, status, message):
    found, out, err = run(*arguments)
    assert (found, out) == (status, "") and message in err and err.count("\n") == 1


def test_if_every_loop_fails_so_does_the_command(run):
    loop_log("A", seed=5).to_csv("other.csv", index=False)
    assert run("log.csv", "other.csv")[0] == 0
    loop_log("A").to_csv("log.csv", index=False)
    status, out, err = run("log.csv", "other.csv")
    assert status == 1 and "with other values" in out and "No loop could be surveyed" in err


def test_a_drafted_table_serves_as_it_is(run):
    log = loop_log(manual=slice(250, None)).drop(columns="FIC1.MODE")
    log.set_axis(["Time", "Oven", "Oven target", "Gas valve"], axis=1).to_csv(
        "odd.csv", index=False
    )
    assert "--draft-loops" in run("odd.csv")[2]
    assert run("odd.csv", "--draft-loops", "loops.csv")[0] == 0
    assert run("odd.csv", "--loops", "loops.csv")[1].startswith("Oven: manual")
    assert run("odd.csv", "--draft-loops", "a.csv", "--report", "a.html")[0] == 2
