"""How the plant was run in the log, in the user's units: what tuning and the plots go by."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from sktd._diagnostic import Time
from sktd._identification.identify import IdentificationResult
from sktd._identification.inference.readings import robust_std, spans
from sktd._identification.inference.replay import Replay
from sktd._linear.pid import PID, with_times_scaled
from sktd._rows.columns import Table
from sktd._rows.places import some_spans
from sktd._rows.scaling import Units
from sktd._typing import Array

SAMPLED_ROWS = 20_000  # Enough to see how large something usually is.
_USUAL = (0.02, 0.98)  # The quantiles that stand for a signal's range.
_BRIEF = 0.02


@dataclass(frozen=True)
class Control:
    """The controller's latest settings, its input's position, and when it was not in charge.

    The settings hold for errors beyond `gap`. `feedforward` has its gain from each input, and
    `replay` how the model's answer to the set-point compares with the log's.
    """

    pid: PID
    input: int
    r2: float
    scan: float
    manual: tuple[tuple[Time, Time], ...] = ()
    limited: tuple[tuple[Time, Time], ...] = ()
    gap: float = 0.0
    feedforward: tuple[float, ...] = ()
    replay: Replay | None = None


@dataclass(frozen=True)
class Operation:
    """The log's typical step and length, the sensor's noise, and the signals' usual ranges.

    `spread` is the standard deviation of the output about any set-point. `moves` has the largest
    move of each input, and then of the set-point, or else the output's range. What a release did
    not keep is 0 or empty in its fits.
    """

    step: float = 0.0
    duration: float = 0.0
    noise: float = 0.0
    spread: float = 0.0
    input_ranges: list[tuple[float, float]] = field(default_factory=list)
    flow_range: tuple[float, float] | None = None
    control: Control | None = None
    moves: tuple[float, ...] = ()


def unscaled_pid(pid: PID, units: Units, k: int) -> PID:
    """The settings of a controller on the record's input `k`."""
    gain = pid.gain * units.u_scales[k] / units.y_scale
    return with_times_scaled(replace(pid, gain=gain), units.step)


def describe_operation(
    result: IdentificationResult, units: Units, table: Table, rows: Array
) -> Operation:
    """The `Operation` of a fitted log. `rows` has each fitted output's position in the table."""
    record, fit, control = result.signals.record, result.best.fit, None
    if found := result.signals.controller:
        marked = (spans(each) for each in (found.manual, found.limited))
        manual, limited = (some_spans(table, rows, at).times if len(at) else () for at in marked)
        pid, index = unscaled_pid(found.pid, units, found.index), units.active[found.index]
        gains = np.zeros(len(table.inputs))
        if found.feedforward:
            gains[units.active] = found.feedforward * (units.u_scales[found.index] / units.u_scales)
        replay = result.loop.replay
        control = Control(
            pid=pid,
            input=index,
            r2=float(found.r2),
            scan=found.scan * units.step,
            manual=manual,
            limited=limited,
            gap=found.gap * units.y_scale,
            feedforward=tuple(gains.tolist()),
            replay=replay and replace(replay, times=replay.times * units.step),
        )
    wanted = [_largest_move(s.setpoint.u) for s in record.segments if s.setpoint]
    wanted = wanted if record.setpoint_moves else [float(np.ptp(_usual_range(record.y)))]
    errors = [s.y - (s.setpoint.at(s.t) if s.setpoint else 0.0) for s in record.segments]
    steps = np.diff(fit.error[:SAMPLED_ROWS], prepend=0.0)
    flow = table.others.get("flow_column")
    return Operation(
        step=units.step,
        duration=record.duration * units.step,
        noise=max(robust_std(steps) / 2**0.5, record.resolution / 12**0.5) * units.y_scale,
        spread=float(np.sqrt(np.mean([np.var(error) for error in errors]))) * units.y_scale,
        input_ranges=[_usual_range(u) for u in table.inputs],
        flow_range=None if flow is None else _usual_range(flow[flow > _USUAL[0] * units.flow]),
        control=control,
        moves=(*map(_largest_move, table.inputs), max(wanted) * units.y_scale),
    )


def _largest_move(values: Array) -> float:
    """A signal's largest change within a `_BRIEF` part of the log, up to its usual range."""
    values = values[~np.isnan(values)]
    rows = 2 + int(_BRIEF * len(values))
    swings = maximum_filter1d(values, rows) - minimum_filter1d(values, rows)
    return float(min(swings.max(), np.ptp(_usual_range(values))))


def _usual_range(values: Array) -> tuple[float, float]:
    """A signal's `_USUAL` quantiles, or its whole range if it seldom leaves one value."""
    values = values[~np.isnan(values)]
    low, high = np.quantile(values[:: 1 + len(values) // SAMPLED_ROWS], _USUAL).tolist()
    return (low, high) if low < high else (float(values.min()), float(values.max()))
