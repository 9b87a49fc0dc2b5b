"""On a long record, the contests run on an excerpt."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from benchmarks.running_logs import running_log
from sktd import RedundantDelayEstimator
from sktd._identification.data.excerpt import LONG, Excerpt
from sktd._identification.data.record import Channel, Record, Segment
from sktd._identification.prediction_error.response import Response
from sktd._linear.held_input import HeldInput
from sktd._linear.transport import FlowClock

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
COUNT = 2 * LONG
T = np.arange(float(COUNT))
U = np.random.default_rng(0).uniform(-1, 1, COUNT // 100).repeat(100)


def lagged(u, delay):
    kept = np.exp(-1 / 10)
    return 2 * u[0] + lfilter(np.append(np.zeros(delay + 1), 2 - 2 * kept), [1, -kept], u - u[0])


@pytest.mark.parametrize(("hold", "flow"), [("zoh", None), ("foh", None), ("zoh", "all")])
def test_an_excerpt_has_the_response_of_the_whole(hold, flow):
    clock = FlowClock.of(T, 1 + 0.3 * np.sign(np.sin(T / 70))) if flow else None
    segment = Segment(T, T, (HeldInput(T, U, hold, T),), np.array([0.7]), flow=clock)
    record, activity = Record((segment,), True, False), 1.0 * (T == 20_000)
    excerpt = Excerpt.busiest(record, activity, 300.0)
    plant = Response(Channel(1, 0, False, 0, 50, None, flow=flow), np.array([1, 0.1]), 13.3)
    parts = [plant.output(np.array([0.2]), each, 0) for each in excerpt(record).segments]
    assert 20_000 in excerpt.rows and len(excerpt.rows) <= LONG / 2
    assert_allclose(excerpt(record).y, T[excerpt.rows])
    whole = plant.output(np.array([0.2]), segment, 0)
    assert_allclose(np.concatenate(parts), whole[excerpt.rows], atol=1e-6)


@pytest.mark.parametrize("fault", ["changing", "limits"])
def test_the_form_and_the_later_plant_are_found(fault):
    y = lagged(np.clip(U, -0.5, 0.5), 33)
    if fault == "changing":
        y = np.where(T < 30_000, lagged(U, 13), lagged(U, 33))
    y += 0.05 * np.random.default_rng(1).normal(size=COUNT)
    rows = slice(15_000, 16_000 + LONG)
    form = {"n_poles": 1, "actuator": None} if fault == "changing" else {}
    fit = RedundantDelayEstimator(**form, max_delay=100).fit(np.column_stack([T, U])[rows], y[rows])
    assert fault in (*fit.warning_codes_, getattr(fit.actuators_[0], "kind", None))
    assert (*fit.n_poles_, fit.delay_, fit.model_.gain) == pytest.approx((1, 33, 2), rel=0.02)


def test_a_long_loop():
    log = running_log("setpoint", 4, n_rows=COUNT)
    fit = RedundantDelayEstimator(**log.settings).fit(log.X, log.y)
    assert log.error(fit.model_) < 0.1 and fit.disturbance_ == "drift"


def test_a_few_moves_show_in_a_long_loop_without_its_setpoint():
    log = running_log("no-setpoint", 7, n_rows=COUNT)
    fit = RedundantDelayEstimator(**log.settings).fit(log.X, log.y)
    assert fit.warning_codes_ == ("feedback",) and log.error(fit.model_) < 0.2
