"""Each part of the survey's benchmark runs in its quick mode."""

import pandas as pd
import pytest
from survey.logs import loop_log

from benchmarks.survey import findings, refinery, scale
from benchmarks.survey.__main__ import PARTS, main


@pytest.fixture
def quick(monkeypatch, capsys):
    """The measurements of a part's only case, once they have been tabulated."""

    def run(part, *arguments):
        rows, print_tables = [], PARTS[part].print_tables

        def keep_and_print(found):
            rows.extend(found)
            print_tables(found)

        monkeypatch.setattr(PARTS[part], "print_tables", keep_and_print)
        main(["--quick", "--parts", part, *arguments])
        (result,) = rows
        assert result["error"] is None and "| --- |" in capsys.readouterr().out
        return result

    return run


def test_findings(quick):
    result = quick("findings", "--only", "4")
    assert result["found"] == "sluggish" and result["true_ms"] < 2


def test_month(quick):
    result = quick("month")
    assert result["model_error"] < 0.2 and result["found"] == ""


def test_scale(quick, monkeypatch):
    site = loop_log(manual=slice(None)), pd.DataFrame({"loop": ["FIC1"], "fault": ["manual"]})
    monkeypatch.setattr(scale, "make_site", lambda *arguments, **options: site)  # It needs no fit.
    result = quick("scale", "--workers", "1")
    assert result["right"] == 1 and 50 < result["peak_mb"][0] < 2000
    assert result["console_errors"] == (0 if scale.find_browser() else None)


@pytest.mark.skipif(not refinery.find_logs("*.txt"), reason="SKTD_DATA has no folder site.")
def test_refinery(quick, no_fit):
    assert quick("refinery")["found"] == {"2411PDIC10321": ["offset"]}


@pytest.mark.parametrize(
    ("seed", "kind", "trait"),
    [
        (7000026, "healthy", "switched off"),  # Twice, with the output at 20.
        (7000111, "oscillating", "switched off"),  # Each run holds four periods.
        (7000119, "healthy, with a gap", "plain"),  # The log does not show how wide it is.
    ],
)
def test_stops_and_gaps_neither_hide_a_fault_nor_pass_for_one(seed, kind, trait):
    found = findings.measure(seed, kind, trait)
    assert found["right"] and found["checked"], found
