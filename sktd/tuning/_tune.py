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
from sktd._linear.pid import kind as kind_of
from sktd._results.actuators import sizes
from sktd._typing import Array, Duration
from sktd.tuning._margins import margins_of
from sktd.tuning._optimiser import Constraints, Optimiser, noise_gain, slowest_lag
from sktd.tuning._plan import steps_for
from sktd.tuning._plant import N_DRAWS, Plant, rank_at
from sktd.tuning._result import Tuning
from sktd.tuning._rules import by_rule

_VALVE_NOISE = 0.05  # Of the input's range in the log: the most that the noise may move it.
_ASSUMED_SCAN = 0.1  # Of the shortest lag, if nothing else would bound the gain.
_OVERSHOOT = 0.1
_LARGE_OVERSHOOT = 2 * _OVERSHOOT
_HIGHEST_PEAK = 50.0
_PLAYS = ("stiction", "backlash")
_RIVALS = ("changing", "rival_delay")  # Doubts that name a plant outside the error bars.


def tune(
    plant: Any,
    controller: str = "PI",
    *,
    method: str = "optimal",
    max_sensitivity: float = 1.6,
    confidence: float = CONFIDENCE,
    closed_loop_time: Duration | None = None,
    max_noise_gain: float | str | None = "auto",
    max_change: float | None = 3,
    scan_time: Duration | None = None,
    input: int | str | None = None,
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
        The limit on Ms, the peak of the sensitivity. 1.4 is calm, and 2 is aggressive.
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

    Returns
    -------
    Tuning

    Raises
    ------
    ValueError
        If the fit is unusable, with the reason and the test to run. If its plant changes, another
        delay fits as well, or it misses a zero and no controller confirms its sign. If the limits
        cannot be met, with what can be.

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
    plant = Plant.of(plant, input, scan_time)
    now, noise = plant.controller, _noise_limit(plant, max_noise_gain)
    max_gain = change * abs(now.gain) if change and now else math.inf
    limits = Constraints(peak, max_gain, noise, response or 0)
    _require_usable(plant)
    plant, notes = _with_assumed_scan(plant, kind, limits)
    if method == "optimal":
        pid, limited_by = _optimal_settings(plant, kind, limits, confidence)
    else:
        pid, limited_by = _rule_settings(plant, method, kind, limits)
    pid, overshoot = _with_setpoint_weight(plant.models, pid)
    found = margins_of(plant, pid, confidence)
    current = margins_of(plant, now, confidence) if now else None
    if found.max_sensitivity > 1.01 * peak:
        notes.append(f"The rule gives an Ms of {found.max_sensitivity:.3g}, above {peak:g}.")
    notes += _settings_notes(pid, kind, now, overshoot) + _plant_notes(plant)
    doubts = plant.fitted.diagnostics if plant.fitted else ()
    notes = _valve_notes(plant) + notes
    return Tuning(pid, found, current, now, limited_by, method, doubts, tuple(notes), plant)


def _require_usable(plant: Plant) -> None:
    """Refuse a fit that is unusable, that allows another plant, or whose sign may be wrong."""
    doubts = plant.fitted.diagnostics if plant.fitted else ()
    faults = [each.message for each in doubts if each.severity == "unusable"]
    if faults or plant.draws is None:
        reason = faults[0] if faults else "The data leave the model undetermined."
        first = " ".join([reason, *_valve_notes(plant)])
        raise ValueError(
            f"This fit cannot be tuned on. {first} The test to run: {steps_for(plant)}"
        )
    for each in plant.diagnostics:
        if each.code in _RIVALS:
            raise ValueError(
                f"This fit cannot be tuned on, as its log allows another plant. {each.message}"
            )
        # Without its zero, a model may follow only the wrong way of an inverse response.
        misses_zero = each.code == "missed_dynamics" and "n_zeros" in (each.remedy or {})
        if misses_zero and plant.controller is None:
            raise ValueError(
                f"This fit cannot be tuned on, as even its sign may be wrong. {each.message}"
            )
    if plant.bare.num[-1] == 0:
        raise ValueError(
            "The plant has no lasting answer to its input, so no controller can hold it."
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
    if now:  # No sampled derivative is sharper than one scan.
        limit = max(limit, noise_gain(replace(now, filter_time=max(now.filter_time, plant.scan))))
    return float(limit)


def _optimal_settings(
    plant: Plant, kind: str, limits: Constraints, confidence: float
) -> tuple[PID, str]:
    """The optimal settings, and the limit that binds. With none, an error says what helps."""

    def attempt(within: Constraints) -> tuple[PID, str] | None:
        """The best settings `within` some limits, and the one that binds; or None."""
        optimiser = Optimiser(plant.models, plant.draws or [], rank_at(confidence, N_DRAWS), within)
        _, pid, limited_by = optimiser.best(kind)
        pid = pid and optimiser.within_exact_limit(pid)
        return (pid, limited_by) if pid else None

    if found := attempt(limits):
        return found
    if attempt(Constraints(limits.sensitivity)):
        raise ValueError(
            "This plant needs a higher gain than max_change, max_noise_gain and closed_loop_time "
            "allow. Lift one of them."
        )
    low, high = limits.sensitivity, _HIGHEST_PEAK
    more = ' or controller="PID"' * (kind != "PID")
    test = ""
    if plant.fitted:
        test = f" A surer model may allow less. The test to run: {steps_for(plant)}"
    if not attempt(Constraints(high)):
        other = ' Try controller="PID".' * (kind != "PID")
        raise ValueError(
            f"No {kind} controller was found that keeps this plant stable.{other}{test}"
        )
    while high > 1.03 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if attempt(Constraints(middle)) else (middle, high)
    raise ValueError(
        f"No {kind} controller holds this plant with max_sensitivity={limits.sensitivity:g}. The "
        f"least is about {high:.3g}: try max_sensitivity={math.ceil(11 * high) / 10:g}{more}.{test}"
    )


def _rule_settings(plant: Plant, method: str, kind: str, limits: Constraints) -> tuple[PID, str]:
    """A rule's calmest settings over the plant's range, cut to the limits; and which one binds."""
    each = (by_rule(model, method, kind, limits.closed_loop_time or None) for model in plant.models)
    pid = min(each, key=lambda pid: (abs(pid.gain) / pid.integral_time, abs(pid.gain)))
    shares = {"method": 1.0, "max_change": limits.gain / abs(pid.gain)}
    shares["max_noise_gain"] = limits.noise_gain / noise_gain(pid)
    limited_by = min(shares, key=shares.__getitem__)
    # Around a long lag, a loop swings if its gain falls and its integral time stays.
    share, lag = shares[limited_by], slowest_lag(plant.models[0])
    longer = max(pid.integral_time, min(pid.integral_time / share, lag))
    pid = replace(pid, gain=pid.gain * share, integral_time=longer)
    if not all(Loop(m.num, m.den, m.delay, pid).stable for m in plant.models):
        raise ValueError(f'method={method!r} would make this loop unstable. Use method="optimal".')
    return pid, limited_by


def _with_setpoint_weight(models: list[DelayedTransferFunction], pid: PID) -> tuple[PID, float]:
    """`pid` with a set-point weight, and the overshoot that is left on the worst model.

    The weight is the greatest that overshoots little or, failing that, as little as any.
    """
    if math.isinf(pid.integral_time):
        return pid, 0.0
    weights = np.arange(10, -1, -1) / 10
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


def _valve_notes(plant: Plant) -> list[str]:
    """A note to mend the valve first, if the fit found stiction or backlash, or suspects it."""
    valve, doubts = plant.actuator, plant.diagnostics
    kinds = [str((each.remedy or {}).get("actuator")) for each in doubts]
    # A size within two standard errors of 0 is none; one with no known error stands.
    if valve and any(size and not size < 2 * std < math.inf for _, size, std in sizes(valve)):
        kinds.append(valve.kind)
    found = [play for play in _PLAYS if any(play in each for each in kinds)]
    advice = "Mend the valve first: no tuning cures the cycle or the error that its {} causes."
    return [advice.format(found[0])] if found else []


def _plant_notes(plant: Plant) -> list[str]:
    """Notes on what the settings hold for, if that is not simply the model as logged."""
    notes = []
    if any(each.code == "missed_dynamics" for each in plant.diagnostics):
        notes.append(
            "The model misses some of the response, so the true Ms may be far above the one shown. "
            "Fit the richer form that the warning names before you use these settings."
        )
    if len(plant.models) > 1:
        notes.append(
            "The plant changes with its operating point. The settings and the margins are for the "
            "worst of the range that the log covered, and may not hold outside it."
        )
    if plant.is_transformed:
        notes.append(
            "The settings are in the units that the Pipeline's last step sees. If an earlier step "
            "rescales the time or the input, convert them back."
        )
    return notes


def _settings_notes(pid: PID, wanted: str, now: PID | None, overshoot: float) -> list[str]:
    """Notes on settings that a user would not expect: their action, kind or overshoot."""
    notes = []
    if now and now.gain * pid.gain < 0:
        notes.append("The action is opposite to the present one. Check the sign in manual first.")
    if kind_of(pid) != wanted:
        notes.append(
            "The method has no use for derivative action on this model, and leaves it out."
        )
    if overshoot > _LARGE_OVERSHOOT:
        notes.append(
            f"A step of the set-point overshoots by {overshoot:.0%}, even with its weight. For a "
            "calmer loop, give closed_loop_time."
        )
    return notes
