"""The tracker with a flow, an actuator or another form."""

import numpy as np
import pandas as pd
import pytest
from forms import DELAY, LAG, VOLUME, behind, lagged, moves, noise, piped
from numpy.testing import assert_allclose, assert_array_equal

from sktd import DelayTracker, IdentificationWarning, RedundantDelayEstimator

T, U = moves(1500, 15)
FLOW = np.interp(T, [0, 1500], [1, 3])


def tracker(n_poles=1, **params):
    return DelayTracker(RedundantDelayEstimator(n_poles, max_delay=80, **params), 250, 250)


@pytest.mark.parametrize("scales", ["delay", "all"])
def test_a_steady_volume_under_a_rising_flow_is_no_change(scales):
    X, y = np.column_stack([T, U, FLOW]), piped(T, U, FLOW, scales) + noise(1500)
    whole, stream = (tracker(flow_column=2, flow_scales=scales) for _ in range(2))
    track, flow = whole.fit(X, y).track_, whole.reference_flow_
    assert len(whole.changes_) == 0 and track.flow[-1] > 2 * track.flow[0] == 2 * flow
    assert_allclose([track.volume, track.delay * flow], VOLUME, rtol=0.02)
    assert_allclose(track.lag, LAG * (2 / flow if scales == "all" else 1), rtol=0.03)
    for rows in np.array_split(np.arange(1500), 7):
        stream.partial_fit(X[rows], y[rows])
    assert_array_equal(stream.track_, track)


def test_a_new_volume_is_a_change():
    y = np.where(T < 750, piped(T, U, FLOW), piped(T, U, FLOW, volume=30)) + noise(1500)
    (change,) = tracker(flow_column=2).fit(np.column_stack([T, U, FLOW]), y).changes_
    assert_allclose([change.time, change.volume_before, change.volume_after], [750, 40, 30], 0.02)


def test_a_standstill_is_undetermined_and_a_bad_flow_is_placed_on_the_logs_clock():
    flow = np.where(T < 250, 0, FLOW)
    y, start = piped(T, U, flow) + noise(1500), pd.Timestamp("2024-07-01", tz="Europe/Oslo")
    flow[1400] = -2
    X = pd.DataFrame({"t": start + pd.to_timedelta(T, "s"), "u": U, "q": flow})
    with pytest.warns(IdentificationWarning, match=r"negative at time 2024-07-01 00:23:20\+02:00"):
        track = tracker(flow_column="q").fit(X, y).track_
    assert track.status.tolist() == ["undetermined", *["estimated"] * 4, "failed"]


def test_a_pure_delay_of_known_gain():
    old, new = (lagged(T, U, delay=delay, direct=1) for delay in (DELAY, 20.5))
    y = np.where(T < 750, old, new) + noise(1500)
    (change,) = tracker(0, min_gain=2, max_gain=2).fit(np.column_stack([T, U]), y).changes_
    assert_allclose([change.delay_before, change.delay_after], [DELAY, 20.5], atol=0.5)


def test_another_part_of_a_curve_is_no_change():
    t, u = T[:1000], U[:1000] / 2 + np.where(T[:1000] < 500, -0.5, 0.5)
    fit = tracker(actuator="curve").fit(
        np.column_stack([t, u]), behind("curve", t, u) + noise(1000)
    )
    assert len(fit.changes_) == 0 and fit.track_.gain[-1] > 1.3 * fit.track_.gain[0]
    assert_allclose(fit.track_.delay, DELAY, atol=0.5)
