"""Other models of each input that the log cannot rule out, and that the errors do not show."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.record import PAUSE
from sktd._identification.inference.ambiguity import input_step
from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.misfit import reached_share
from sktd._identification.inference.periods import aliases
from sktd._identification.inference.uncertainty import SIGNIFICANT, sandwich_errors
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import delay_bounds, refine
from sktd._identification.search.backfitting import swapped
from sktd._identification.selection.adequacy import mimics_load
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.structure import Candidate, Structure, changed
from sktd._linear.actuators import Curve, curve_slopes
from sktd._linear.model import DelayedTransferFunction

_TIE = 4  # In noise variances: chi-squared at 5%.
_LEAST_STEP, _GROWTH = 0.5, 1.6  # The first change of the delay that is tried, and its growth.


def rival_models(
    best: Candidate, forms: Iterable[Fit], index: int
) -> list[DelayedTransferFunction]:
    """One input's extreme models among other `forms`, periods, and instants at which it moved."""
    fits = sorted([*forms, *_with_fast_dynamics(best, index)], key=criterion)
    own, models = _model(best.fit, index), [_model(fit, index) for fit in fits]
    models += _at_the_steepest(best.fit, fits, index)
    if found := aliases(best.fit, index):
        models += [replace(own, num=sign * own.num, delay=delay) for delay, sign in found.ends]
    low, high = delay_bounds(best.fit.objective)[:, index]
    if low < high and (shift := _unknown_timing(best, index)):
        models += [replace(own, delay=float(np.clip(own.delay + shift, low, high)))]
    if (share := reached_share(best.fit, index)) < 1:
        models += _settling_sooner(own, share)
    gains = [each.num[-1] / np.trim_zeros(each.den, "b")[-1] for each in models]
    keys = [gains, [each.delay for each in models]] * bool(models)
    kept = {0, *(int(pick(key)) for key in keys for pick in (np.argmin, np.argmax))}
    return [model for k, model in enumerate(models) if k in kept]


def _model(fit: Fit, index: int) -> DelayedTransferFunction:
    """One input's transfer function, in scaled units."""
    den = np.append(fit.dens[index], [0.0] * fit.objective.channels[index].integrator)
    return DelayedTransferFunction(fit.nums[index], den, fit.delays[index])


def _at_the_steepest(best: Fit, others: list[Fit], index: int) -> Iterator[DelayedTransferFunction]:
    """In a loop fitted without a curve, the model of each fit with one, where that is steepest."""
    is_linear = Structure.of(best).forms[index].actuator != "curve"
    for fit in others if is_linear and has_feedback(best)[index] else ():
        for each in fit.objective.actuators:
            if each.index == index and isinstance(curve := each.actuator, Curve):
                model, slopes = _model(fit, index), curve_slopes(curve, *curve.inputs[[0, -1]])
                yield replace(model, num=slopes.max() * model.num)


def _settling_sooner(model: DelayedTransferFunction, share: float) -> list[DelayedTransferFunction]:
    """The model that starts alike and ends at a `share` of the gain, unless it rings."""
    poles = sorted(model.poles, key=abs)
    if not poles or poles[0].imag or poles[0].real >= 0:
        return []
    return [replace(model, den=model.den[0] * np.poly([poles[0] / share, *poles[1:]]).real)]


def _with_fast_dynamics(best: Candidate, index: int) -> Iterator[Fit]:
    """The fits with the shortest and the longest delay that tie, given one more pole and zero.

    A short lag or a fast zero passes for delay to first order, so the noise hides a sizeable one.
    Only orders that the user has left to the data are raised.
    """
    fit, channel, errors = best.fit, best.fit.objective.channels[index], sandwich_errors(best.fit)
    automatic, at = best.problem.automatic[index], fit.objective.layout.delays[index]
    is_shown = errors.wald[index] >= SIGNIFICANT and len(fit.error) <= LONG
    if not (automatic.poles and is_shown) or channel.fixed or fit.is_exact:
        return
    adds_zero = automatic.zeros and not channel.is_direct
    orders = {"n_poles": channel.n_poles + 1, "n_zeros": channel.n_zeros + adds_zero}
    richer = replace(fit.objective, channels=changed(fit.objective.channels, index, **orders))
    bounds, delay = delay_bounds(fit.objective), fit.delays[index]
    for end in bounds[:, index].tolist()[: 1 + adds_zero]:
        step, last = max(2 * abs(errors.covariance[at, at]) ** 0.5, _LEAST_STEP), None
        while step < _GROWTH * abs(end - delay):
            step, held = min(step, abs(end - delay)), bounds.copy()
            held[:, index] = delay + np.sign(end - delay) * step
            den = np.convolve(fit.dens[index], [1, (1 + adds_zero) / step])
            guess = swapped(best.result.guess, index, den, held[0, index])
            other = refine(richer, guess, best.settings.rough(), bounds=held).fit
            noise = errors.noise_spectrum.along(other.residual - fit.residual)
            if other.cost - fit.cost > _TIE * noise or mimics_load(other, index) > mimics_load(
                fit, index
            ):
                break
            last, step = other, _GROWTH * step
        yield from filter(None, [last])


def _unknown_timing(best: Candidate, index: int) -> float:
    """How much longer the delay may be, if the user has not said how the input moves between rows.

    A step was made at some time since the sample before. A smooth input may have been held instead.
    In a loop, a ripple that is faster than the plant may be a relay's, which waits for its window.
    """
    fit = best.fit
    if not best.problem.automatic[index].hold:
        return 0.0
    if has_feedback(fit)[index]:
        waits = np.array([np.pi / cycle.omega for cycle in fit.objective.record.cycles])
        return float(waits[waits < fit.delays[index] + fit.short_lags[index]].max(initial=0.0))
    inputs = [segment.inputs[index] for segment in best.logged.segments]
    if inputs[0].hold == "foh":
        return -input_step(best.fit, index) / 2
    waits, moves = np.hstack([np.diff([held.t, held.u]) for held in inputs])
    usual = np.median(waits) if len(waits) else 0.0
    waits = np.where(waits > PAUSE * usual, usual, waits)  # The move itself ended such a silence.
    step = float(waits @ moves**2 / (moves @ moves)) if moves.any() else 0.0
    is_logged_on_change = np.count_nonzero(moves) > len(moves) / 2
    return min(step, 1.0) if is_logged_on_change else step
