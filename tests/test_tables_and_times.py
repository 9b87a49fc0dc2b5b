"""The one way to lay out a table, and the one way to print a time."""

import datetime

import numpy as np
import pandas as pd
import pytest

from sktd._tables import Summary, aligned
from sktd._times import duration_text, time_text


def test_columns_line_up_after_escaping():
    assert aligned([("a\x1b", "b", ""), ("c", "flow\xa0in", "d")]) == [
        "a\\x1b  b",
        "c      flow\xa0in  d",
    ]


def test_sections_share_their_columns_and_each_table_has_its_own():
    sections = ("One", (("gain", "2"),)), ("Two", (("time constant", "8"),))
    summary = Summary("Title", sections, ((("a", "b"), ("ccc", "d")),), ("Mind this.",))
    assert str(summary).split("\n\n") == [
        "Title",
        "One\n  gain           2",
        "Two\n  time constant  8",
        "a    b\nccc  d",
        "Warnings\n  - Mind this.",
    ]


def test_every_text_stays_text():
    name = "<b>$x$\x1b"
    summary = Summary(name, ((name, ((name, name),)),), (((name,), (name,)),), (name,))
    assert str(summary).count("<b>$x$\\x1b") == 7
    assert summary._repr_html_().count("&lt;b&gt;<span>$</span>x<span>$</span>\\x1b") == 7


@pytest.mark.parametrize(
    ("time", "text"),
    [
        (1709251200.25, "1709251200.25 min"),
        (7, "7 min"),
        (np.timedelta64(1500, "ms"), "1.5 s"),
        (datetime.timedelta(hours=1), "3600 s"),
        (pd.Timedelta("90s"), "90 s"),
        (np.datetime64("2024-03-01"), "2024-03-01 00:00:00"),
        (np.datetime64("2024-03-01T06:00:00.25", "ns"), "2024-03-01 06:00:00.250000"),
        (pd.Timestamp("2024-03-01 06:00", tz="Europe/Berlin"), "2024-03-01 06:00:00+01:00"),
    ],
)
def test_an_instant_is_told_as_its_log_tells_it(time, text):
    assert time_text(time, "min") == text


def test_a_length_has_its_unit_if_that_is_known():
    assert [duration_text(12.3456, unit) for unit in ("s", "", None)] == ["12.35 s", *["12.35"] * 2]
