"""One window's fit, reduced to a few plain numbers for each input."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.base import clone

from sktd._estimators.base import BaseDelayEstimator
from sktd._rows.parameters import InputSpec
from sktd._rows.places import by_times, message_of
from sktd._rows.runs import GAP_STEPS, typical_step
from sktd._tracking.log import Form
from sktd._tracking.windows import Grid, Window
from sktd._typing import Array

QUANTITIES = ("delay", "gain", "lag")
CONFIDENCE = 0.95
Z = float(ndtri((1 + CONFIDENCE) / 2))
_AMBIGUOUS = ("periodic_input", "rival_delay")  # The track would hop among equally good delays.
_DELAY_SHARE = 0.8  # Of a window: the delays that a fit to so long a record would search.
_STILL_SIGMAS = 4  # Standard errors: a mean flow closer to 0 is a meter's noise.


def longest_delays(specs: Sequence[InputSpec], window: float) -> list[float]:
    """Each input's `max_delay`, with a default that is the same in every window."""
    return [
        spec.min_delay + _DELAY_SHARE * window
        if spec.max_delay is None or np.isinf(spec.max_delay)
        else spec.max_delay
        for spec in specs
    ]


def fit_window(
    estimator: BaseDelayEstimator, specs: list[InputSpec], form: Form, grid: Grid, window: Window
) -> dict[str, Any]:
    """The window's results, most of them by input.

    `estimates` has a value with its lower and upper end for each of `QUANTITIES`, `correlations`
    is of their errors, and `spreads` says how much the input moves. With a flow, the
    estimates hold at the window's own mean, `flow`, and `carried` marks those that go with 1/flow.
    `local` marks those that depend on the range of the input, and so show no change of the plant.
    """
    measured = window.y[~np.isnan(window.y)]
    levels = [spec.initial_input if window.opens_record else None for spec in specs]
    inputs = list(zip(window.signals[:, form.inputs].T, levels))
    result: dict[str, Any] = {
        "number": window.number,
        "n_samples": len(measured),
        "status": ["undetermined"] * len(specs),
        "estimates": np.full((len(specs), len(QUANTITIES), 3), np.nan),
        "correlations": np.zeros((len(specs), len(QUANTITIES), len(QUANTITIES))),
        "spreads": [_spread(u[window.t >= grid.start(window.number)]) for u, _ in inputs],
        "flow": np.nan,
        "carried": np.zeros((len(specs), len(QUANTITIES)), dtype=bool),
        "local": np.array([[False, spec.actuator == "curve", False] for spec in specs]),
        "warnings": {},
        "fitted": False,
        "error": None,
    }
    if len(measured) < 3 or np.ptp(measured) == 0:
        return result
    seen, longest = window.t[~np.isnan(window.y)][[0, -1]], longest_delays(specs, grid.window)
    since = max(seen[0] - max(longest), _resumed(window.t, seen[0]))
    if not any(_moves(window.t, u, level, since, seen[1]) for u, level in inputs):
        return result
    if "flow_column" in form.others:
        scales = [spec.flow_scales for spec in specs]
        result["carried"] = np.array([[bool(own), False, own == "all"] for own in scales])
        if all(scales) and _stands(window.signals[window.t >= seen[0], form.others["flow_column"]]):
            return result

    def placed(message: object) -> str:
        """A window's rows and times mean nothing to the caller."""
        return by_times(message, lambda row: form.time_text(window.origin, window.t[row]))

    own = clone(estimator).set_params(
        initial_delay=None,
        max_delay=longest,
        initial_input=levels,
        diagnose=False,  # A window that holds a change would try every model, to no purpose.
        verbose=0,
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            own.fit(form.rows(window), window.y)
    except (ValueError, ArithmeticError) as error:
        return result | {"status": ["failed"] * len(specs), "error": placed(message_of(error))}

    estimates = _estimates(own)
    result["flow"] = getattr(own, "reference_flow_", np.nan)
    ambiguous = {each.input for each in own.diagnostics_ if each.code in _AMBIGUOUS}
    for k, (u, level) in enumerate(inputs):
        # The tail of an earlier response does not show when it began.
        arrives = _moves(window.t, u, level, *(seen - own.delays_[k]))
        clear = form.input_names[k] not in ambiguous
        if arrives and clear and own.delay_status_[k] != "undetermined":
            result["status"][k] = own.delay_status_[k]
            result["estimates"][k], result["correlations"][k] = estimates[k]
    found = [replace(each, message=placed(each.message), times=()) for each in own.diagnostics_]
    return result | {"fitted": True, "warnings": {each.code: each for each in found}}


def _stands(flow: Array) -> bool:
    """Whether the readings of a flow are 0, or noise around it."""
    flow = flow[~np.isnan(flow)]
    is_noise = len(flow) > 0 and flow.min() <= 0
    return is_noise and bool(abs(flow.mean()) <= _STILL_SIGMAS * flow.std() / len(flow) ** 0.5)


def _spread(u: Array) -> float:
    return 0.0 if np.isnan(u).all() else float(np.nanstd(u))


def _resumed(t: Array, until: float) -> float:
    """Just after the log last resumed from a pause, up to a time. What moved in it went unseen."""
    steps = np.diff(t)
    resumed = t[1:][(steps > GAP_STEPS * typical_step(steps)) & (t[1:] <= until)]
    return float(np.nextafter(resumed.max(initial=-np.inf), np.inf))


def _moves(t: Array, u: Array, level: float | None, since: float, until: float) -> bool:
    """Whether an input, which was at `level` before its first row, changes between two times."""
    t, u = t[~np.isnan(u)], u[~np.isnan(u)]
    changes = t[np.diff(u, prepend=u[:1] if level is None else level) != 0]
    return bool(((since <= changes) & (changes <= until)).any())


def _estimates(fitted: BaseDelayEstimator) -> list[tuple[Array, Array]]:
    """For each input, `QUANTITIES` with their intervals, and the correlations of their errors."""
    places = [k for k, name in enumerate(fitted.parameter_names_) if re.search("(^|:)delay$", name)]
    delays, gains = fitted.delay_interval(CONFIDENCE), fitted.gain_interval(CONFIDENCE)
    found = []
    for model, n, at, delay, gain in zip(fitted.models_, fitted.n_poles_, places, delays, gains):
        den = np.append(0.0, model.den[: n + 1])  # Without an integrator.
        values = np.array([model.delay, model.num[-1] / den[-1], den[-2] / den[-1]])
        gradients = np.zeros((3, n + 2))  # By the numerator's last, the denominator and the delay.
        gradients[0, -1], gradients[1, 0] = 1.0, 1 / den[-1]
        if n > 0:
            gradients[1:, n] = -values[1:] / den[-1]
        if n > 1:
            gradients[2, n - 1] = 1 / den[-1]
        own = fitted.covariance_[at - n - 1 : at + 1, at - n - 1 : at + 1]
        known = np.isfinite(own.diagonal())
        covariance = gradients @ np.where(np.outer(known, known), own, 0.0) @ gradients.T
        spread = np.sqrt(np.abs(covariance.diagonal()))
        half = np.inf if gradients[2, ~known].any() else Z * spread[2]
        ends = np.array([delay, gain, [values[2] - half, values[2] + half]])
        scale = np.where(spread > 0, spread, 1.0)
        found.append((np.column_stack([values, ends]), covariance / np.outer(scale, scale)))
    return found
