"""One window's fit, reduced to a few plain numbers for each input."""

import sys
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from sktd._estimators.base import BaseDelayEstimator
from sktd._linear.arguments import CONFIDENCE
from sktd._results.estimates import Estimates
from sktd._rows.columns import Table
from sktd._rows.parameters import InputSpec
from sktd._rows.places import by_times, message_of
from sktd._rows.runs import GAP_STEPS, typical_step
from sktd._rows.scaling import DEFAULT_DELAY_SHARE
from sktd._tracking.windows import Grid, Window, ticks_after
from sktd._typing import Array

QUANTITIES = ("delay", "gain", "lag")
Z = float(ndtri((1 + CONFIDENCE) / 2))
_AMBIGUOUS = ("periodic_input", "rival_delay")  # The track would hop among equally good delays.
_STILL_SIGMAS = 4  # Standard errors: a mean flow closer to 0 is a meter's noise.
_PATIENCE = 10.0  # Seconds of silence, after which a user wonders whether anything is happening.


def longest_delays(specs: Sequence[InputSpec], window: float) -> list[float]:
    """Each input's `max_delay`, with a default that is the same in every window."""
    return [
        spec.min_delay + DEFAULT_DELAY_SHARE * window
        if spec.max_delay is None or np.isinf(spec.max_delay)
        else spec.max_delay
        for spec in specs
    ]


def fit_windows(
    estimator: BaseDelayEstimator,
    specs: list[InputSpec],
    layout: Table,
    grid: Grid,
    earlier: list[dict[str, Any]],
    windows: Iterator[Window],
    n_jobs: int | None,
) -> Iterator[dict[str, Any]]:
    """Each window's results. They are fitted in turn until one settles the form, then at once."""
    form = _settled_form(specs, earlier)
    while not all(form.values()) and (window := next(windows, None)):
        fit = partial(fit_window, specs=specs, layout=layout, grid=grid, window=window)
        found = fit(_with_form(estimator, specs, form))
        before, form = form, _settled_form(specs, earlier := [*earlier, found])
        yield found if form == before else fit(_with_form(estimator, specs, form))
    settled = _with_form(estimator, specs, form)
    jobs = (delayed(fit_window)(settled, specs, layout, grid, each) for each in windows)
    yield from Parallel(n_jobs=n_jobs, return_as="generator")(jobs)


def _settled_form(specs: list[InputSpec], fits: list[dict[str, Any]]) -> dict[int, dict[str, Any]]:
    """For each input with choices, those of the first fit that shows it, if there is one yet."""
    found: dict[int, dict[str, Any]] = {}
    for k, spec in enumerate(specs):
        if any(spec.automatic):
            shown = (
                fit for fit in fits if fit.get("form") and np.isfinite(fit["estimates"][k, 0, 0])
            )
            found[k] = {name: x[k] for name, x in next(shown, {"form": {}})["form"].items()}
    return found


def _with_form(
    estimator: BaseDelayEstimator, specs: list[InputSpec], form: dict[int, dict[str, Any]]
) -> BaseDelayEstimator:
    """The estimator with these choices in place of "auto"."""
    changes = {}
    for name in "n_poles", "n_zeros", "integrator", "unstable", "actuator", "hold":
        given = [getattr(spec, name) for spec in specs]
        given = ["auto" if each is None and name != "actuator" else each for each in given]
        changes[name] = [
            form[k].get(name, each) if each == "auto" else each for k, each in enumerate(given)
        ]
    return clone(estimator).set_params(**changes)


def fit_window(
    estimator: BaseDelayEstimator, specs: list[InputSpec], layout: Table, grid: Grid, window: Window
) -> dict[str, Any]:
    """The window's results, most of them by input. A pickled tracker stores these keys.

    `estimates` has a value with its lower and upper end for each of `QUANTITIES`, `correlations`
    is of their errors, and `spreads` says how much the input moves. With a flow, the
    estimates hold at the window's own mean, `flow`, and `carried` marks those that go with 1/flow.
    `local` marks those that depend on the range of the input, and so show no change of the plant.
    `form` has the parameters that ask for the form that was fitted.
    """
    table, t, is_measured = window.table, window.table.ticks, ~np.isnan(window.y)
    levels = [spec.initial_input if window.opens_record else None for spec in specs]
    result: dict[str, Any] = {
        "number": window.number,
        "n_samples": int(is_measured.sum()),
        "status": ["undetermined"] * len(specs),
        "estimates": np.full((len(specs), len(QUANTITIES), 3), np.nan),
        "correlations": np.zeros((len(specs), len(QUANTITIES), len(QUANTITIES))),
        "spreads": [_spread(u[t >= grid.start(window.number)]) for u in table.inputs],
        "flow": np.nan,
        "carried": np.zeros((len(specs), len(QUANTITIES)), dtype=bool),
        "local": np.zeros((len(specs), len(QUANTITIES)), dtype=bool),
        "warnings": {},
        "fitted": False,
        "error": None,
        "form": {},
    }
    if is_measured.sum() < 3 or np.ptp(window.y[is_measured]) == 0:
        return result
    seen, longest = t[is_measured][[0, -1]], longest_delays(specs, grid.window)
    since = max(seen[0] - max(longest), _last_resumption(t, seen[0]))
    if not any(_moves(t, u, level, since, seen[1]) for u, level in zip(table.inputs, levels)):
        return result
    if "flow_column" in table.others:
        scales = [spec.flow_scales for spec in specs]
        result["carried"] = np.array([[bool(scale), False, scale == "all"] for scale in scales])
        if all(scales) and _is_standstill(table.others["flow_column"][t >= seen[0]]):
            return result

    def placed(message: object) -> str:
        """The message with the log's times, since a window's rows mean nothing to the caller."""
        ticks = ticks_after(layout, window.origin, t)
        return by_times(message, lambda row: layout.time_text(ticks[row]))

    estimator = clone(estimator).set_params(
        initial_delay=None,
        max_delay=longest,
        initial_input=levels,
        diagnose=False,  # A window that holds a change would try every model, to no purpose.
        verbose=0,
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            fitted = estimator._fit_rows(table, window.y, "y")
    except (ValueError, ArithmeticError) as error:
        return result | {"status": ["failed"] * len(specs), "error": placed(message_of(error))}

    result["form"] = fitted.form
    result["local"][:, 1] = [kind == "curve" for kind in fitted.form["actuator"]]
    result["flow"] = fitted.predictor.plant.reference_flow or np.nan
    ambiguous = {each.input for each in fitted.diagnostics if each.code in _AMBIGUOUS}
    for k, part in enumerate(fitted.estimates.parts):
        # The tail of an earlier response does not show when it began.
        arrives = _moves(t, table.inputs[k], levels[k], *(seen - fitted.estimates.delay(k).value))
        if arrives and table.names[k] not in ambiguous and part.status != "undetermined":
            result["status"][k] = part.status
            result["estimates"][k], result["correlations"][k] = _quantities(fitted.estimates, k)
    found = [replace(each, message=placed(each.message), times=()) for each in fitted.diagnostics]
    return result | {"fitted": True, "warnings": {each.code: each for each in found}}


def _is_standstill(flow: Array) -> bool:
    """Whether the readings of a flow are 0, or noise around it."""
    flow = flow[~np.isnan(flow)]
    is_noise = len(flow) > 0 and flow.min() <= 0
    return is_noise and bool(abs(flow.mean()) <= _STILL_SIGMAS * flow.std() / len(flow) ** 0.5)


def _spread(u: Array) -> float:
    """The standard deviation of the measured values; 0 if there are none."""
    return 0.0 if np.isnan(u).all() else float(np.nanstd(u))


def _last_resumption(t: Array, until: float) -> float:
    """The instant just after the last pause that ends by `until`. Moves in a pause go unseen."""
    steps = np.diff(t)
    resumed = t[1:][(steps > GAP_STEPS * typical_step(steps)) & (t[1:] <= until)]
    return float(np.nextafter(resumed.max(initial=-np.inf), np.inf))


def _moves(t: Array, u: Array, level: float | None, since: float, until: float) -> bool:
    """Whether an input, which was at `level` before its first row, changes between two times."""
    t, u = t[~np.isnan(u)], u[~np.isnan(u)]
    changes = t[np.diff(u, prepend=u[:1] if level is None else level) != 0]
    return bool(((since <= changes) & (changes <= until)).any())


def _quantities(estimates: Estimates, k: int) -> tuple[Array, Array]:
    """One input's `QUANTITIES` with their intervals, and the correlations of their errors."""
    part = estimates.parts[k]
    den = np.append([0.0, 1.0], estimates.values[part.den])  # Without an integrator.
    values = np.array([estimates.delay(k).value, estimates.gain(k).value, den[-2] / den[-1]])
    gradients = np.zeros((len(QUANTITIES), len(estimates.values)))
    gradients[0, part.delay], gradients[1, part.num.stop - 1] = 1.0, 1 / den[-1]
    gradients[1:, part.den][:, -1:] = -values[1:, None] / den[-1]
    gradients[2, part.den][-2:-1] = 1 / den[-1]
    known = ~estimates.undetermined & np.isfinite(estimates.covariance.diagonal())
    covariance = gradients @ np.where(np.outer(known, known), estimates.covariance, 0) @ gradients.T
    spread = np.sqrt(np.abs(covariance.diagonal()))
    half = np.inf if gradients[2, ~known].any() else Z * spread[2]
    delay, gain = estimates.delay_intervals(CONFIDENCE)[k], estimates.gain_intervals(CONFIDENCE)[k]
    ends = np.array([delay, gain, [values[2] - half, values[2] + half]])
    scale = np.where(spread > 0, spread, 1.0)
    return np.column_stack([values, ends]), covariance / np.outer(scale, scale)


def with_progress(fits: Iterable[Any], total: int, verbose: bool) -> Iterator[Any]:
    """Pass the fits on, with a line on standard error now and then, or for each if `verbose`."""
    began = shown = time.monotonic()
    for done, fit in enumerate(fits, start=1):
        now = time.monotonic()
        if verbose or (done < total and now - shown >= _PATIENCE):
            left = f", about {(now - began) * (total - done) / done:.0f} s left" * (done < total)
            print(f"[sktd {now - began:6.2f} s] window {done} of {total}{left}", file=sys.stderr)
            shown = now
        yield fit
