"""Each warning has a code, which the guide lists."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from plants import record

from sktd import IdentificationWarning, RedundantDelayEstimator
from sktd._diagnostic import SEVERITIES
from sktd._results.migrations import CODES_OF_0_1

ROOT = Path(__file__).parents[2]


def test_warnings_and_attributes_carry_the_same_codes():
    X, y = record(n_samples=400)
    X = np.column_stack([X, np.ones(len(y))])
    with pytest.warns(IdentificationWarning) as caught:
        estimator = RedundantDelayEstimator(max_delay=3).fit(X, y)
    assert {"delay_at_bound", "constant_input"} <= set(estimator.warning_codes_)
    given = [(each.message.code, str(each.message)) for each in caught]
    assert given == list(zip(estimator.warning_codes_, estimator.warnings_, strict=True))
    assert {each.filename for each in caught} == {__file__}


def test_a_code_survives_pickling_and_is_optional():
    warning = pickle.loads(pickle.dumps(IdentificationWarning("Why.", code="feedback")))
    assert (str(warning), warning.code) == ("Why.", "feedback")
    assert IdentificationWarning("Why.").code is None


def test_a_pickle_of_0_1_0_gets_codes():
    old = pickle.loads((ROOT / "tests/fixtures/release_0_1_0/doubtful.pickle").read_bytes())
    assert len(old.warning_codes_) == len(old.warnings_)
    assert old.warning_codes_[0] == "delay_at_bound" and old.warning_codes_[-1] == "constant_input"


def test_the_guide_lists_every_code():
    codes = set(SEVERITIES) - {"reading", "not_converged"}
    docs = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    assert set(CODES_OF_0_1.values()) <= codes
    assert [code for code in codes if f"`{code}`" not in docs] == []


def test_the_guide_gives_each_codes_severity():
    guide = (ROOT / "docs" / "guide.md").read_text("utf-8").partition("\n## Warnings")[2]
    rows = re.findall(r"^\| (`.+?) \| ([a-z]+) \|", guide, re.M)
    marks = {code: mark for codes, mark in rows for code in re.findall(r"`(\w+)`", codes)}
    assert set(marks) == set(SEVERITIES) - {"reading", "not_converged"}
    mended = {code for code, mark in marks.items() if mark == "mended"}
    assert {code: SEVERITIES[code] for code in marks.keys() - mended}.items() <= marks.items()
