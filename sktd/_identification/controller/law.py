"""One set of PID settings for some rows, each taken from the regression that shows it best."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from sktd._identification.controller.regression import (
    DERIVATIVE,
    INTEGRAL,
    PROPORTIONAL,
    SETPOINT,
    SETPOINT_DERIVATIVE,
    TERMS,
    Blocks,
    Regression,
    all_blocks,
    running_sums,
    term,
)
from sktd._identification.controller.signals import LoopSignals
from sktd._linear.pid import PID
from sktd._linear.rounding import TINY
from sktd._typing import Array

_MAX_ERROR = 1.0  # Relative: a term that is less certain counts as absent.
_EXACT = 1e-3  # Of the variance of single moves: with less left, the log holds every scan.
_PRECISE = 1e-3  # With relative errors below this, longer blocks have nothing to add.
_SHOWN = 0.1  # A relative error with which a setting is known.
_BLOCK = 16  # In rows. It evens out rounding and compression.
_SHORT = 8  # In moves: blocks in which a filter shows, and the plant's inverse hardly does.
_FILTER_EXPONENTS = (0.3, 1.0, 2.0, 3.0, 4.0)  # Of 1 + filter time / scan.
_FILTER_HELPS = 0.7  # Of the residual without a filter.


@dataclass(frozen=True)
class Law:
    """The settings, and the regressions that gave the gain and any integral action."""

    pid: PID
    for_gain: Regression
    for_integral: Regression | None

    @property
    def r2(self) -> float:
        """The share of the input's moves that is explained, outliers apart."""
        return 1 - min(each.unexplained for each in (self.for_gain, self.for_integral) if each)


def fit_law(signals: LoopSignals, sign: int) -> Law | None:
    """The PID law whose gain has this sign, fitted by regression; None if the rows show none.

    Over long blocks, an input that moves from outside also fits the plant's inverse. That has the
    other sign, so it is never chosen.
    """
    if not (blocks := all_blocks(signals)):
        return None
    scan = float(np.median(signals.steps[signals.moved]))
    short = _regressions(signals, [b for b in blocks if b.length <= _SHORT and not b.is_slope], 0.0)
    filter_time = _filter_time(signals, min(short, key=lambda fit: fit.unexplained), scan)
    fits = _regressions(signals, blocks, filter_time)
    # A filter shows best where the derivative does. With none, it has only fitted the noise.
    clearest = _most_precise(fits, DERIVATIVE)
    if filter_time or (clearest and signals.setpoint_moves):
        filter_time = _filter_time(signals, clearest, scan, filter_time) if clearest else 0.0
        fits = _regressions(signals, blocks, filter_time)
    is_exact = min(fit.unexplained for fit in fits[:2]) < _EXACT
    fits = _on_the_error(fits)
    fits = [fit for fit in fits if sign * fit.coefficients[PROPORTIONAL] > 0]
    integrating = [fit for fit in fits if sign * fit.coefficients[INTEGRAL] > 0]
    for_integral = _most_precise(integrating, INTEGRAL)
    # The steps of an unknown set-point would bias the gain in a slope.
    fits = [fit for fit in fits if signals.setpoint is not None or not fit.blocks.is_slope]
    if not fits or not (for_integral or _most_precise(fits, PROPORTIONAL)):
        return None
    for_gain = min(fits, key=lambda fit: fit.relative_error(PROPORTIONAL))
    gain, _, derivative = for_gain.coefficients[:3].tolist()
    derivative *= for_gain.relative_error(DERIVATIVE) < _MAX_ERROR
    ki = float(for_integral.coefficients[INTEGRAL]) if for_integral else 0.0
    # The integral is by trapezoids. A controller whose every scan shows adds up whole errors.
    euler_excess = ki * scan / 2 if is_exact and abs(ki) * scan < 1.9 * abs(gain) else 0.0
    # A filter on the measurement is the same law as a derivative, filtered alike, whose time is
    # less by the filter's. So is a late answer, nearly. No derivative has a filter so slow.
    net = derivative / gain
    lag = filter_time if max(net, scan) / 2 < filter_time < 4 * abs(net) else 0.0
    lag = -net if net + lag < max(scan, lag / 4) and -net > 0 else lag
    gain += ki * lag - euler_excess
    derivative += (gain - ki * lag + euler_excess) * lag
    weight = _setpoint_weight(fits, SETPOINT, gain, euler_excess, default=1.0)
    if lag and filter_time:  # From backward differences to the lag that decays alike.
        lag = scan / float(np.log1p(scan / lag))
    settings = [gain, gain / ki if ki else np.inf, 0.0, 0.0, weight, 0.0, lag * (lag > scan / 2)]
    if derivative / gain > scan:
        d_weight = _setpoint_weight(fits, SETPOINT_DERIVATIVE, derivative, 0.0, default=0.0)
        settings[2:6] = derivative / gain, filter_time * (not lag), weight, d_weight
    return Law(PID(*settings), for_gain, for_integral)


def law_moves(signals: LoopSignals, pid: PID) -> Array:
    """The move of the input that these settings call for on each row."""
    lag = pid.measurement_filter
    if lag:
        signals = replace(signals, y=signals.y + lag * term(signals, DERIVATIVE, lag))
    rate = pid.derivative_weight * term(signals, SETPOINT_DERIVATIVE, pid.filter_time)
    rate += term(signals, DERIVATIVE, pid.filter_time)
    action = pid.setpoint_weight * term(signals, SETPOINT, 0.0) - signals.y
    action += pid.derivative_time * rate
    return pid.gain * (signals.change(action) + signals.steps * signals.error / pid.integral_time)


def usual_miss(signals: LoopSignals, pid: PID) -> float:
    """By what share the input usually misses the large moves that the settings call for.

    The regressions discount the few equations with large errors, so they also fit a law that
    changes with the error's size, on the small ones. Only a set-point that moves shows the rest.
    """
    if not signals.setpoint_moves:
        return 0.0
    acts = signals.automatic & np.roll(signals.automatic, 1) & ~signals.at_extreme
    acts &= ~signals.long_stands[np.searchsorted(signals.moved, np.arange(len(acts)), "right")]
    called, made = (
        np.add.reduceat(moves * acts, np.arange(0, len(acts), _BLOCK))
        for moves in (law_moves(signals, pid), signals.change(signals.u))
    )
    shares = np.abs(made - called) / (np.abs(called) + 1e-100)
    return float(np.quantile(shares, 0.5, weights=called**2 + TINY, method="inverted_cdf"))


def _regressions(
    signals: LoopSignals, blocks: list[Blocks], filter_time: float
) -> list[Regression]:
    """A robust regression for each of the `blocks`, each started from the most precise so far.

    Short blocks hold few outliers. A long one that started afresh might settle on them.
    """
    columns, fits, guess = [], [], np.zeros(len(TERMS))
    for which in (*TERMS, None):  # One signal at a time, since a log may be long.
        values = signals.u - signals.u[0] if which is None else term(signals, which, filter_time)
        sums = running_sums(signals, values)
        columns.append([each(sums) for each in blocks])
    for each, *terms, target in zip(blocks, *columns):
        fits.append(Regression.of(each, np.array(terms), target, guess))
        if all(fits[-1].relative_error(which) < _PRECISE for which in (PROPORTIONAL, INTEGRAL)):
            break
        if best := _most_precise([fit for fit in fits if not fit.blocks.is_slope], PROPORTIONAL):
            is_shown = [best.relative_error(k) < _MAX_ERROR for k in range(len(TERMS) + 1)]
            guess = best.coefficients * is_shown
    return fits


def _on_the_error(fits: list[Regression]) -> list[Regression]:
    """The regressions with a set-point weight of 1, if only the set-point's kick shows the gain.

    An input that was stored coarsely has lost the noise that tells its two actions apart.
    """
    by_output, by_setpoint = (
        min(fit.relative_error(which) for fit in fits) for which in (PROPORTIONAL, SETPOINT)
    )
    if by_output < _SHOWN or by_setpoint > _SHOWN:
        return fits
    tied = []
    for fit in fits:
        terms, guess = fit.terms[:-1].copy(), fit.coefficients.copy()
        terms[PROPORTIONAL] += terms[SETPOINT]
        terms[SETPOINT], guess[PROPORTIONAL] = 0.0, guess[SETPOINT]
        tied.append(Regression.of(fit.blocks, terms, fit.target, guess))
    return tied


def _most_precise(fits: list[Regression], which: int) -> Regression | None:
    """The regression with the least relative error in one term; None if none shows that term."""
    best = min(fits, key=lambda fit: fit.relative_error(which), default=None)
    return best if best and best.relative_error(which) < _MAX_ERROR else None


def _filter_time(signals: LoopSignals, fit: Regression, scan: float, near: float = 0.0) -> float:
    """The derivative filter's time constant with the least residual.

    Unless one `near` it is known, that is 0 if no filter clearly helps.
    """

    def unexplained(exponent: float) -> float:
        """The share of variance left with a filter time of scan * (exp(exponent) - 1)."""
        terms = fit.terms[:-1].copy()
        for which in DERIVATIVE, SETPOINT_DERIVATIVE:
            values = term(signals, which, scan * np.expm1(exponent))
            terms[which] = fit.blocks(running_sums(signals, values))
        return Regression.of(fit.blocks, terms, fit.target, fit.coefficients).unexplained

    if not near and fit.unexplained < _EXACT**4:
        return 0.0
    tried = [float(np.log1p(near / scan))] if near else _FILTER_EXPONENTS
    least, exponent = min((unexplained(each), each) for each in tried)
    if not near and least > _FILTER_HELPS * fit.unexplained:
        return 0.0
    bounds = max(exponent - 1, 0), exponent + 1
    found = minimize_scalar(unexplained, bounds=bounds, options={"xatol": 0.003})
    return scan * float(np.expm1(found.x))


def _setpoint_weight(
    fits: list[Regression], which: int, size: float, offset: float, default: float
) -> float:
    """The set-point's coefficient, less `offset`, as a share of the output's coefficient `size`.

    It is rounded to 0 or 1 unless it is clearly between, and is `default` if it is undetermined.
    """
    fit = min(fits, key=lambda each: each.relative_error(which, size))
    weight = (float(fit.coefficients[which]) - offset) / size
    if (error := fit.relative_error(which, size)) >= _MAX_ERROR:
        return default
    nearest = float(weight > 0.5)
    return weight if min(weight, 1 - weight) > max(error, 0.1) else nearest
