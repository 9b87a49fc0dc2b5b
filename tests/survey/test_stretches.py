"""A long log is screened for its moves, and only those are fitted."""

import numpy as np
import pytest
from survey.logs import ONE_LAG, loop_log

from sktd.survey import informative_stretches, survey_loops

MOVES = (3000, 0.5), (9000, 3.0), (15_000, 2.0)
LOG = loop_log(n_rows=20_000, moves=MOVES)
X, y = LOG[["Time", "FIC1.OP", "FIC1.SP"]], LOG["FIC1.PV"]


def moves_in(stretches, times=LOG["Time"]):
    return [[row for row, _ in MOVES if s.start < times[row] < s.end] for s in stretches]


def test_each_move_is_in_a_stretch_and_the_largest_comes_first():
    stretches = informative_stretches(X, y, setpoint_column="FIC1.SP")
    assert moves_in(stretches) == [[9000], [15_000], [3000]]
    assert (np.diff(stretches.score) < 0).all()


def test_without_a_set_point_the_inputs_steps_count():
    times = np.arange(len(y)) / 6
    stretches = informative_stretches(np.column_stack([times, X["FIC1.OP"]]), y)
    assert moves_in(stretches, times)[:2] == [[9000], [15_000]]


def test_a_move_that_nothing_answers_gives_no_stretch():
    noise = np.random.default_rng(0).standard_normal(len(y))
    assert len(informative_stretches(X, noise, setpoint_column=2)) == 0
    assert len(informative_stretches(X[:2900], y[:2900], setpoint_column=2)) == 0


def test_a_frozen_reading_is_avoided():
    frozen = y.mask((y.index > 8500) & (y.index < 10_000)).ffill()
    stretches = informative_stretches(X, frozen, setpoint_column=2)
    assert sorted(moves_in(stretches)) == [[3000], [15_000]]


def test_a_set_point_that_is_not_named_is_refused():
    with pytest.raises(ValueError, match="one input.*setpoint_column"):
        informative_stretches(X, y)


def test_a_long_log_gives_its_plant_and_settings_on_request():
    result = survey_loops(LOG, {"FIC1": ONE_LAG}, propose="all")["FIC1"]
    assert (result.findings, result.verdict) == ((), "sound")
    assert (result.gain, result.delay) == pytest.approx((2, 30), rel=0.03)
    assert result.proposed_max_sensitivity <= 1.61 and "would also do" in result.action
