"""From runs in the user's units to a record in which nothing depends on those units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sktd._identification.data.bounds import Bounds
from sktd._identification.data.record import Channel, Record, Segment
from sktd._linear.held_input import HeldInput
from sktd._rows.flow import flow_clock, reference_flow
from sktd._rows.parameters import MAX_POLES, InputSpec
from sktd._rows.runs import Run, measured_step, samples_of
from sktd._typing import Array

DEFAULT_DELAY_SHARE = 0.8  # Of the record: a longer delay leaves too little of the response.
_INSIDE = 1e-7  # Of a time constant: so far within its bounds, rounding cannot take it out.


@dataclass(frozen=True)
class Units:
    """value = centre + scale * scaled value. `active` lists the inputs that ever change.

    `flow` is the reference flow, or 0 without one.
    """

    step: float
    y_centre: float
    y_scale: float
    active: list[int]
    u_centres: Array
    u_scales: Array
    flow: float


def scaled_record(
    runs: list[Run],
    levels: Array,
    y: Array,
    specs: list[InputSpec],
    fit_intercept: bool,
    others: Mapping[str, Array],
) -> tuple[Record, Units]:
    """The scaled record of the runs with a measured output, and the units that undo the scaling.

    Only the inputs that change are in it.
    """
    # If a run has no NaN, its outputs share the very array of its inputs' times.
    measured = [(run, level, *run.measured(y)) for run, level in zip(runs, levels)]
    measured = [(run, level, t, values) for run, level, t, values in measured if len(t)]
    outputs = np.concatenate([values for *_, values in measured])
    if np.ptp(outputs) == 0:
        raise ValueError(
            f"y has no variation: it is {outputs[0]:g} on every measured row. Check that it is the "
            "right column, or use a record in which the output responds."
        )
    step = measured_step(runs, y)
    if step == 0:
        raise ValueError(
            "No two measured outputs follow one another in time within a segment. Check "
            "time_column, record_column and max_gap."
        )

    first_levels, spans = measured[0][1], np.zeros(len(specs))
    for run, level, *_ in measured:
        moves = [np.abs(u - u0).max(initial=0) for (_, u), u0 in zip(run.inputs, first_levels)]
        spans = np.maximum(np.maximum(spans, moves), np.abs(level - first_levels))
    active = np.flatnonzero(spans).tolist()
    if not active:
        raise ValueError(
            "No input changes, so the record says nothing about the plant. If the input is "
            "constant because its step came just before the log began, pass its earlier value "
            "as initial_input."
        )
    drifts = any(specs[index].integrator for index in active)
    centred = fit_intercept or drifts
    size = np.abs(outputs).max()
    units = Units(
        step,
        float(outputs.mean()) * centred,
        float(size * np.std(outputs / size)),
        active,
        first_levels[active] * centred,
        spans[active],
        0.0 if runs[0].flow is None else reference_flow([run for run, *_ in measured]),
    )

    segments = []
    for run, level, t, values in measured:
        times = t / step
        inputs = []
        for index, scale in zip(active, units.u_scales):
            knots, u = run.inputs[index]
            if len(knots) == 0:
                knots, u = np.zeros(1), level[[index]]
            knots = times if knots is t else knots / step
            hold = "zoh" if specs[index].automatic.hold else specs[index].hold
            inputs.append(HeldInput(knots, (u - level[index]) / scale, hold, times))
        offsets = (level[active] - units.u_centres) / units.u_scales
        setpoint = manual = None
        wanted = 0.0
        if "setpoint_column" in others:
            knots, r = _samples_or(run, others["setpoint_column"], 0.0)
            setpoint = HeldInput(knots / step, (r - r[0]) / units.y_scale, "zoh", times)
            wanted = float(r[0] - units.y_centre) / units.y_scale
        if "mode_column" in others:
            knots, mode = _samples_or(run, others["mode_column"], 1.0)
            manual = HeldInput(knots / step, 1.0 * (mode == 0), "zoh", times)
        output = (values - units.y_centre) / units.y_scale
        flow = flow_clock(run, units.flow, step) if units.flow else None
        segments.append(
            Segment(times, output, tuple(inputs), offsets, setpoint, flow, manual, None, wanted)
        )
    return Record(tuple(segments), fit_intercept, drifts), units


def _samples_or(run: Run, column: Array, default: float) -> tuple[Array, Array]:
    """A signal's samples in a run, or one of `default` if it has none."""
    knots, values = samples_of(run, column)
    return (knots, values) if len(values) else (np.zeros(1), np.full(1, default))


def scaled_bounds(spec: InputSpec, units: Units, k: int) -> Bounds:
    """The bounds on the gain and the poles of the record's input `k`."""
    scale = units.u_scales[k] / units.y_scale * units.step ** bool(spec.integrator)
    short, long = spec.time_constants
    inside = 1 + _INSIDE * (long > (1 + 3 * _INSIDE) * short)
    rates = units.step / long * inside, units.step / short / inside if short else np.inf
    return Bounds((spec.gains[0] * scale, spec.gains[1] * scale), rates, spec.real_poles)


def scaled_channel(spec: InputSpec, record: Record, units: Units, k: int) -> Channel:
    """The orders, delay range and bounds to fit for the record's input `k`, in scaled units.

    What is "auto" starts as in a usual plant.
    """
    step, flow = units.step, spec.flow_scales if units.flow else None
    record = record.only(k).on_flow_clock() if flow else record
    longest = max(segment.t[-1] for segment in record.segments)
    low = spec.min_delay / step
    start = None if spec.initial_delay is None else spec.initial_delay / step
    for name, value in ("min_delay", low), ("initial_delay", start):
        if value is not None and value >= longest:
            raise ValueError(
                f"{name}={value * step:g} is no shorter than the longest segment, "
                f"{longest * step:g}, so the input could never reach the output. Check that it is "
                "in the unit of the time column (seconds for datetimes)."
            )
    if spec.max_delay is None:
        least = low if start is None else start
        high = max(DEFAULT_DELAY_SHARE * record.duration, min(2 * least, (least + longest) / 2))
    else:
        high = min(spec.max_delay / step, longest)
    n_zeros, integrator = spec.n_zeros or 0, bool(spec.integrator)
    n_poles = min(n_zeros + 2 - integrator, MAX_POLES) if spec.n_poles is None else spec.n_poles
    actuator = None if spec.automatic.actuator else spec.actuator
    form = bool(spec.unstable), scaled_bounds(spec, units, k), flow, actuator
    return Channel(n_poles, n_zeros, integrator, low, high, start, *form)
