"""The derivatives of a fit under a load, against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktd import DelayedTransferFunction
from sktd._identification.data.record import Channel, Record, Segment
from sktd._identification.prediction_error.load_model import LoadModel
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import evaluate
from sktd._linear.held_input import HeldInput

CASES = {  # The denominator, the load's values, and the input that the load enters with.
    "at the output": ([1, 0.5, 0.05], [0.02, 0.3], None),
    "at the input": ([1, 0.5, 0.05], [0.02, 0.3], 0),
    "cycling": ([1, 0.2], [0.1, 0.04, 0.2, 0.1], None),
    "unstable": ([1, -0.1], [0.02, 0.3], None),
}


def record(jitter):
    rng = np.random.default_rng(0)
    t = np.append(0.0, np.cumsum(1 + jitter * rng.uniform(-1, 1, 299)))
    u = np.append(0.0, rng.normal(size=29)).repeat(10)
    y = DelayedTransferFunction([1], [5, 1], 4.0).simulate(t, u)
    y += 0.05 * rng.normal(size=300).cumsum() + 0.05 * rng.normal(size=300)
    return Record((Segment(t, y, (HeldInput(t, u, "zoh", t),), np.zeros(1)),), True, False)


@pytest.mark.parametrize("jitter", [0.0, 0.5])
@pytest.mark.parametrize("case", CASES)
def test_the_jacobian_under_a_load(case, jitter):
    """`evaluate` fits the numerator afresh, so the derivatives agree beside that one's row."""
    den, values, through = CASES[case]
    n = len(den) - 1
    channel = Channel(n, 0, False, 0.0, 20.0, None, unstable=case == "unstable")
    objective = Objective(record(jitter), (channel,), load=LoadModel(np.log(values), through))

    def at(point):
        own = replace(objective, load=objective.load.at(point[n + 1 :]))
        return evaluate(own, [np.append(1.0, point[:n])], point[n : n + 1])

    point = np.concatenate([den[1:], [4.4], np.log(values)])
    fit = at(point)
    (linear,), rest = np.split(fit.jacobian, [objective.layout.n_linear])

    def beside(row):
        return row - linear * (linear @ row) / (linear @ linear)

    for row, change in zip(rest, 1e-5 * np.eye(len(point)), strict=True):
        lower, upper = at(point - change), at(point + change)
        slope = beside((lower.residual - upper.residual) / 2e-5)
        assert_allclose(beside(row), slope, atol=2e-3 * np.abs(slope).max())
        assert 2 * row @ fit.residual == pytest.approx((lower.cost - upper.cost) / 2e-5, rel=0.01)
