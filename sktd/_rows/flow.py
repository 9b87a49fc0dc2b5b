"""The flow column: its checks, its reference, and each run's clock."""

from dataclasses import replace

import numpy as np

from sktd._linear.transport import FlowClock
from sktd._rows.places import row_error
from sktd._rows.runs import Run, earlier_levels, of_record
from sktd._typing import Array

_NOISE_SIGMAS = 6  # A meter at a standstill hardly ever reads further below 0.
_USUAL_FLOW = 0.95  # The quantile of the flow's size that stands for the meter's range.
_NEAR_ZERO = (0.02, 0.15)  # Of that range: no meter's zero is better, and none is noisier.


def check_flow(flow: Array, reference: float = 0.0) -> None:
    """Refuse a flow that runs backwards by more than the noise of the readings around 0."""
    if not (flow < 0).any():
        return
    known = flow[~np.isnan(flow)]
    least, most = np.multiply(_NEAR_ZERO, max(np.quantile(np.abs(known), _USUAL_FLOW), reference))
    still = np.abs(known) < most
    steps = np.diff(known)[still[1:] & still[:-1]]
    noise = np.median(np.abs(steps)) if len(steps) else 0.0  # Nearly its standard deviation.
    backwards = np.flatnonzero(flow < -np.clip(_NOISE_SIGMAS * noise, least, most))
    if len(backwards):
        raise row_error(
            "The flow_column is negative",
            backwards[0],
            f": {flow[backwards[0]]:g}, which is "
            "more than noise around 0. Transport runs one way: change the column's sign if it is "
            "reversed, or put NaN in place of a bad reading.",
        )


def with_earlier_flows(runs: list[Run]) -> list[Run]:
    """The runs, each with a flow on its first row: the last one before, as for an input."""
    if runs[0].flow is None:
        return runs
    earlier = earlier_levels([replace(run, inputs=[run.flow]) for run in runs if run.flow], [None])
    result = []
    for run, (level,) in zip(runs, earlier):
        assert run.flow is not None
        t, flow = run.flow
        if not np.isnan(level) and not (len(t) and t[0] == 0):
            t, flow = np.append(0.0, t), np.append(level, flow)
        result.append(replace(run, flow=(t, flow)))
    return result


def _samples(run: Run) -> tuple[Array, Array]:
    """The times and values of a run's flow, which must have some."""
    if run.flow is None or len(run.flow[0]) == 0:
        where = of_record(run.label)
        raise ValueError(f"The flow_column is NaN on every row{where}. Give it at least one value.")
    return run.flow


def reference_flow(runs: list[Run]) -> float:
    """The mean flow over the time in which it is not close to 0."""
    flows = np.concatenate([_samples(run)[1] for run in runs])
    lengths = np.concatenate([np.diff(_samples(run)[0], append=run.t[-1]) for run in runs])
    moving = flows > _NEAR_ZERO[0] * np.quantile(np.abs(flows), _USUAL_FLOW)
    if not (moving * lengths).any() or flows @ lengths <= 0:
        raise ValueError(
            "The flow_column is 0 throughout, so nothing is carried. Check that it is the right "
            "column, or fit without it."
        )
    return float(np.average(flows, weights=moving * lengths))


def flow_clock(run: Run, reference: float, step: float = 1.0) -> FlowClock:
    """The run's clock, with time counted in `step`s."""
    t, flow = _samples(run)
    return FlowClock.of(t / step, flow / reference)
