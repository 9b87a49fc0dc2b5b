"""From a plant to settings: the safeguards, the method, the set-point's weight, and notes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sktd._linear.arguments import (
    CONFIDENCE,
    choice,
    confidence_level,
    duration,
    is_auto,
    number_parameter,
    optional,
)
from sktd._linear.loop import Loop
from sktd._linear.loop_response import response_time, step_responses
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.pid import PID
from sktd._linear.pid_systems import asked_system, require_suitable
from sktd._typing import Array, Duration
from sktd.tuning._margins import margins_of
from sktd.tuning._notes import plant_notes, settings_notes, valve_notes
from sktd.tuning._optimiser import Constraints, Optimiser, noise_gain, slowest_lag
from sktd.tuning._plant import N_DRAWS, Plant, rank_at
from sktd.tuning._refusals import advised_test, require_seen, require_usable, require_worthwhile
from sktd.tuning._result import Tuning
from sktd.tuning._rules import by_rule

_VALVE_NOISE = 0.05  # Of the input's range in the log: the most that the noise may move it.
_ASSUMED_SCAN = 0.1  # Of the shortest lag, if nothing else would bound the gain.
_OVERSHOOT = 0.1
_LOWEST_PEAK, _USUAL_PEAK, _HIGHEST_PEAK = 1.001, 1.6, 50.0
_FARTHEST = 1e6  # The ratio between an argument and the plant's own scale that still has a meaning.


def tune(
    plant: Any,
    controller: str = "PI",
    *,
    method: str = "optimal",
    max_sensitivity: float = _USUAL_PEAK,
    confidence: float = CONFIDENCE,
    closed_loop_time: Duration | None = None,
    max_noise_gain: float | str | None = "auto",
    max_change: float | None = 3,
    scan_time: Duration | None = None,
    input: int | str | None = None,
    system: str | None = None,
    filter_ratio: float | None = None,
    setpoint_weight: float | None = None,
) -> Tuning:
    """Find PID settings for a plant. They are advice: try them in steps, ready to stop the loop.

    Parameters
    ----------
    plant : fitted estimator or DelayedTransferFunction
        The estimator may be a Pipeline or a search that ends in one. With a curve or a flow, the
        settings are for the worst of the range that its log covered.
    controller : {"P", "PI", "PID"}, default="PI"
        Derivative action that would win nothing is left out.
    method : {"optimal", "simc", "amigo", "lambda"}, default="optimal"
        The least integrated absolute error after a load step at the plant's input, within the
        limits below; or a rule. A rule keeps `max_change` and `max_noise_gain`, and has its own Ms.
    max_sensitivity : float, default=1.6
        The limit on Ms, the peak of the sensitivity. 1.4 is calm, and 2 is aggressive. At the
        default, settings are refused if they would nearly double the error of a safe enough loop.
    confidence : float, default=0.95
        For a fit: the share of its plausible models on which that limit must hold. There are 128.
    closed_loop_time : float or timedelta, optional
        Respond no faster than this, after the delay. It is lambda for the rules that have one.
        The optimiser then also keeps the integral time long enough for the loop not to swing.
    max_noise_gain : float, "auto" or None, default="auto"
        The limit on the controller's gain at high frequency. With "auto", a fit's sensor noise may
        move the input by 5% of its range in the log, or as much as it does now.
    max_change : float or None, default=3
        For a fit with a `controller_`: the gain rises at most so many times.
    scan_time : float or timedelta, optional
        The controller's period, of which half adds to the delay. The default is the log's step, or
        the controller's if that is longer; for a bare model it is 0.
    input : int or str, optional
        Which input, if there are several. The default is the one that the controller drives.
    system : {"siemens", "rockwell", "deltav", "arduino", "simple-pid", "esphome", "klipper"}
        Propose only what that controller can take, and give its own names and units.
    filter_ratio : float, optional
        Fix the derivative's filter time over the derivative time. 0 is no filter.
    setpoint_weight : float, optional
        Fix b. A controller without that setting has 1.

    Returns
    -------
    Tuning

    Raises
    ------
    ValueError
        If the fit has a doubt that could make the settings unsafe, with the reason and any test
        that would help. If the limits cannot be met, with what can be.

    Examples
    --------
    >>> from sktd import DelayedTransferFunction
    >>> from sktd.tuning import tune
    >>> tuning = tune(DelayedTransferFunction([1], [8, 1], 1), max_sensitivity=1.59)
    >>> round(tuning.pid.gain, 1), round(tuning.pid.integral_time, 1), tuning.limited_by
    (3.3, 3.7, 'max_sensitivity')
    """
    kind = choice("controller", controller, ("P", "PI", "PID"))
    method = choice("method", method, ("optimal", "simc", "amigo", "lambda"))
    peak = number_parameter("max_sensitivity", max_sensitivity, above=1)
    confidence = confidence_level(confidence)
    response = optional(duration, "closed_loop_time", closed_loop_time, positive=True)
    change = optional(number_parameter, "max_change", max_change, above=0, infinite=True)
    if method == "amigo" and response:
        raise ValueError('method="amigo" has no closed_loop_time. Drop it, or use another method.')
    target = asked_system(system, filter_ratio, setpoint_weight)
    plant = Plant.of(plant, input, scan_time)
    now, noise = plant.controller, _noise_limit(plant, max_noise_gain)
    max_gain = change * abs(now.gain) if change and now else math.inf
    fixed_filter = target.filter_ratio, target.filter_seconds / plant.seconds
    limits = Constraints(peak, max_gain, noise, response or 0, *fixed_filter)
    require_usable(plant)
    _require_meaningful(plant, limits)
    if system:
        require_suitable(system, plant.bare.num[-1], plant.input_range)
    plant, notes = _with_assumed_scan(plant, kind, limits)
    limits, lag = replace(limits, scan=plant.scan), now.measurement_filter if now else 0.0
    seen = replace(plant, lag=lag)
    if method == "optimal":
        pid, limited_by = _optimal_settings(seen, kind, limits, confidence)
    else:
        pid, limited_by = _rule_settings(seen, method, kind, limits)
    require_seen(plant, pid)
    pid = replace(pid, measurement_filter=lag)
    pid, overshoot = _with_setpoint_weight(plant.models, pid, target.weights)
    found = margins_of(plant, pid, confidence)
    current = margins_of(plant, now, confidence) if now else None
    if current and peak == _USUAL_PEAK and limited_by in ("max_sensitivity", "confidence"):
        require_worthwhile(current, found)
    if current and current.max_sensitivity <= peak and found.load_iae >= current.load_iae:
        notes.append("The present settings keep the limit on Ms too, and reject a load as well.")
    if found.max_sensitivity > 1.01 * peak:
        notes.append(f"The rule gives an Ms of {found.max_sensitivity:.3g}, above {peak:g}.")
    notes += settings_notes(pid, kind, plant, overshoot) + plant_notes(plant)
    doubts, told = plant.fitted.diagnostics if plant.fitted else (), (*valve_notes(plant), *notes)
    return Tuning(pid, found, current, now, limited_by, method, doubts, told, plant, system)


def _require_meaningful(plant: Plant, limits: Constraints) -> None:
    """Refuse arguments so far from the plant's own scales that the search would lose itself."""
    if not _LOWEST_PEAK <= limits.sensitivity <= _HIGHEST_PEAK:
        raise ValueError(
            f"max_sensitivity must be from {_LOWEST_PEAK:g} to {_HIGHEST_PEAK:g}; got "
            f"{limits.sensitivity!r}. Usual values are 1.4 to 2."
        )
    model = plant.bare
    speeds = np.abs(np.append(model.poles, model.zeros))
    times = [*(1 / speeds[speeds > 0]), *filter(None, [model.delay])]
    for name, time in ("scan_time", plant.scan), ("closed_loop_time", limits.closed_loop_time):
        if time and times and not min(times) / _FARTHEST < time < max(times) * _FARTHEST:
            raise ValueError(
                f"{name}={time:g} is far from the plant's own times, which are {min(times):.3g} "
                f"to {max(times):.3g}. Check its unit."
            )
    size = abs(np.polyval(model.den, s := 1j / max(times, default=1.0)) / np.polyval(model.num, s))
    for name, gain in ("max_change", limits.gain), ("max_noise_gain", limits.noise_gain):
        if gain < min(size, abs(plant.controller.gain) if plant.controller else size) / _FARTHEST:
            raise ValueError(
                f"{name} allows a gain of only {gain:.3g}, which is no control. Raise it."
            )
    if limits.filter_ratio and limits.filter_ratio > _HIGHEST_PEAK:
        raise ValueError(
            f"filter_ratio is Tf over Td, and usually about 0.1; got {limits.filter_ratio:g}."
        )


def _with_assumed_scan(plant: Plant, kind: str, limits: Constraints) -> tuple[Plant, list[str]]:
    """The plant and no notes; or, if no gain would be too high, one with a scan and a note."""
    model = plant.bare
    excess = len(model.den) - len(model.num)
    is_unbounded = excess <= 1 + (kind == "PID") and (model.zeros.real < 0).all()
    if model.delay or plant.scan or not is_unbounded:
        return plant, []
    speed = max([*np.abs(model.poles), *np.abs(model.zeros), *limits.speeds(model)], default=0.0)
    if not speed:
        raise ValueError(
            "With no delay and no lag, any gain is stable. Give scan_time or closed_loop_time."
        )
    scan = float(_ASSUMED_SCAN / speed)
    note = f"With no delay, no gain would be too high, so a scan_time of {scan:.3g} was assumed."
    return replace(plant, scan=scan), [note]


def _noise_limit(plant: Plant, given: Any) -> float:
    """The limit on the controller's gain at high frequency that `max_noise_gain` stands for."""
    if given is None:
        return math.inf
    if not is_auto(given):
        name = 'max_noise_gain, unless "auto" or None,'
        return number_parameter(name, given, above=0, infinite=True)
    if not (plant.input_range and plant.operation.noise):
        return math.inf
    limit, now = _VALVE_NOISE * np.ptp(plant.input_range) / plant.operation.noise, plant.controller
    if now:
        limit *= math.sqrt(1 + 2 * now.measurement_filter / plant.operation.step)
        limit = max(limit, noise_gain(now, plant.scan))
    return float(limit)


def _optimal_settings(
    plant: Plant, kind: str, limits: Constraints, confidence: float
) -> tuple[PID, str]:
    """The optimal settings, and the limit that binds. With none, an error says what helps."""

    def attempt(within: Constraints, is_sure: bool = False) -> tuple[PID, str] | None:
        """The best settings `within` some limits, and the one that binds; or None.

        If the model `is_sure`, its errors and its rivals are ignored.
        """
        draws, rivals = ([], []) if is_sure else (plant.draws or [], plant.rivals)
        optimiser = Optimiser(plant.models, rivals, draws, rank_at(confidence, N_DRAWS), within)
        for each in [kind, "PI"][: 1 + (kind == "PID")]:
            _, pid, limited_by = optimiser.best(each)
            if pid := pid and optimiser.within_exact_limit(pid):
                return pid, limited_by
        return None

    if found := attempt(limits):
        return found
    lifted = {
        "Drop closed_loop_time": {"closed_loop_time": 0.0},
        "Raise max_noise_gain": {"noise_gain": math.inf},
        "Raise max_change": {"gain": math.inf},
    }
    for advice, change in lifted.items():
        if attempt(limits := replace(limits, **change)):
            raise ValueError(f"This plant needs a higher gain than is allowed. {advice}.")
    if plant.fitted and attempt(limits, is_sure=True):
        raise ValueError(
            f"The log leaves the model too unsure for any {kind} controller to keep an Ms of "
            f"{limits.sensitivity:g} on all that fit it.{advised_test(plant)}"
        )
    low, high = limits.sensitivity, _HIGHEST_PEAK
    more = ' or controller="PID"' * (kind != "PID")
    is_sure = not attempt(replace(limits, sensitivity=high))
    if is_sure and not attempt(replace(limits, sensitivity=high), is_sure):
        raise ValueError(
            f"No {kind} controller was found that holds this plant with an Ms under {high:g}. "
            f"Check the model{more.replace(' or', ', or try')}."
        )
    while high > 1.03 * low:
        middle = math.sqrt(low * high)
        holds = attempt(replace(limits, sensitivity=middle), is_sure)
        low, high = (low, middle) if holds else (middle, high)
    raise ValueError(
        f"No {kind} controller holds this plant with an Ms of {limits.sensitivity:g}. The least "
        f"is about {high:.3g}: try max_sensitivity={math.ceil(11 * high) / 10:g}{more}."
    )


def _rule_settings(plant: Plant, method: str, kind: str, limits: Constraints) -> tuple[PID, str]:
    """A rule's calmest settings over the plant's range, cut to the limits; and which one binds."""
    each = (by_rule(model, method, kind, limits.closed_loop_time or None) for model in plant.models)
    pid = min(each, key=lambda pid: (abs(pid.gain) / pid.integral_time, abs(pid.gain)))
    pid = replace(pid, filter_time=limits.filter_for(pid.derivative_time, pid.filter_time))
    shares = {"method": 1.0, "max_change": limits.gain / abs(pid.gain)}
    shares["max_noise_gain"] = limits.noise_share(pid)
    limited_by = min(shares, key=shares.__getitem__)
    # Around a long lag, a loop swings if its gain falls and its integral time stays.
    share, lag = shares[limited_by], slowest_lag(plant.models[0])
    longer = max(pid.integral_time, min(pid.integral_time / share, lag))
    pid = replace(pid, gain=pid.gain * share, integral_time=longer)
    if not all(Loop(m.num, m.den, m.delay, pid).stable for m in plant.models + plant.rivals):
        raise ValueError(f'method={method!r} would make this loop unstable. Use method="optimal".')
    return pid, limited_by


def _with_setpoint_weight(
    models: list[DelayedTransferFunction], pid: PID, allowed: tuple[float, ...]
) -> tuple[PID, float]:
    """`pid` with a set-point weight, and the overshoot that is left on the worst model.

    The weight is the first `allowed` that overshoots little or, failing that, as little as any.
    """
    if math.isinf(pid.integral_time):
        return replace(pid, setpoint_weight=allowed[0]), 0.0
    weights = np.array(allowed)
    peaks = np.max([_peaks(model, pid, weights) for model in models], axis=0)
    k = np.argmax(peaks <= max(1 + _OVERSHOOT, peaks.min() + 0.01))
    return replace(pid, setpoint_weight=float(weights[k])), float(peaks[k] - 1)


def _peaks(model: DelayedTransferFunction, pid: PID, weights: Array) -> Array:
    """The output's peak after a unit step of the set-point, for each of its weights."""
    horizon = 20 * response_time(Loop(model.num, model.den, model.delay, pid))
    none, full = (
        step_responses(model, replace(pid, setpoint_weight=b), horizon, 1024, load=False).output
        for b in (0, 1)
    )
    return (none + np.outer(weights, full - none)).max(axis=1)
