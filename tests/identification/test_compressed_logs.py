"""A historian stores the output only when it moves, so its clock follows the signal."""

import numpy as np
import pytest
from plants import both_estimators

from benchmarks import historian

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")


@both_estimators
@pytest.mark.parametrize(
    ("compression", "seed"),
    [("deadband", 1), ("deadband", 34), ("deadband", 71), ("door", 35), ("door", 54), ("door", 71)],
)
def test_logs_that_blind_the_scan_of_the_spectrum(cls, compression, seed):
    record = historian.compressed(seed, compression)
    estimator = cls(**record.settings).fit(record.X, record.y)
    assert estimator.delay_ == pytest.approx(record.delays[0], abs=2)
    assert estimator.model_.gain == pytest.approx(record.models[0].gain, rel=0.02)


def test_the_compressions_keep_the_points_that_a_historian_would():
    y = np.interp(np.arange(40), [0, 10, 20, 39], [0, 0, 10, 10])
    assert historian.deadband(y, 2.5) == [0, 13, 16, 19]
    assert historian.swinging_door(y, 0.1) == [0, 10, 20, 39]
