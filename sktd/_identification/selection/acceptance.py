"""The one rule by which a model replaces another: it is likelier, and it is sound.

No real plant is of low order, and a free start, a trend or a load will all take up that misfit,
at the plant's expense. What is really there, and no fault of the model, can be told by this: it
does not just follow the input, and once it is allowed for, the plant is seen more clearly.
"""

import numpy as np

from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.misfit import is_misfit, is_slow
from sktd._identification.inference.uncertainty import SIGNIFICANT, sandwich_errors
from sktd._identification.prediction_error.output_error import MODEL_ERROR, Fit
from sktd._identification.selection.criterion import DECISIVE, criterion
from sktd._identification.selection.plain_fit import (
    MOST,
    is_blurred,
    is_contested,
    is_proven,
    overturns,
    sharpens,
)
from sktd._identification.selection.structure import Candidate, Structure
from sktd._linear.polynomials import is_stable
from sktd._linear.rounding import TINY

_PRECISE = 1000  # A Wald statistic that puts the size of a response within about 3%.
_SHARP = 0.01  # A standard error of this share of the delay is under a degree of phase at 1/delay.
# The Wald statistic of the inputs that the freer fit needs, over that of the simple one:
_KEPT = 0.25  # if it explains everything, so that it only must not absorb the response;
_CLEARER = 2  # otherwise.
_SHARPER_DELAY = 8  # A load may instead sharpen the delay so much; weighting gives a few times.


def accept(old: Candidate, new: Candidate, margin: float = 0.0) -> bool:
    """Whether `new` is to replace `old`. The first of these tests that applies decides.

    1. No, if the log's controller could have held only the old plant.
    2. Yes, if it only adds a load, and the log `_needs_load`.
    3. No, unless it lowers the criterion by `margin`. A load on a blurred fit may raise it a bit.
    4. No, if it overturns the plain fit's response without proof.
    5. No, if it was picked from many tries and shows no plant.
    6. No, if its start or disturbance is freer and `_keeps_simpler_model`. Otherwise yes.
    """
    if old.fit.is_held and not new.fit.is_held:
        return False
    adds_load = new.fit.objective.load and not old.fit.objective.load
    if adds_load and old.structure.forms == new.structure.forms and _needs_load(old.fit, new):
        return True
    # The criterion credits any fit with whitening its error, but only a load weights the rows so.
    refines = adds_load and is_blurred(old.fit) and not is_contested(old, new.fit)
    credit = DECISIVE if refines else 0
    if criterion(new.fit) + margin >= criterion(old.fit) + credit:
        return False
    if overturns(old, new.fit):
        return False
    if margin > 0 and sandwich_errors(new.fit).wald.max() < SIGNIFICANT:
        return False
    return new.structure.freedoms <= old.structure.freedoms or not _keeps_simpler_model(
        old.fit, new.fit
    )


def _needs_load(quiet: Fit, new: Candidate) -> bool:
    """Whether a load is taken without a test.

    It is if the user asked for it, for an unstable plant, and in a loop with a slow error, which
    would bias a fit without one.
    """
    asked = new.settings.disturbance == "drift" or not all(map(is_stable, new.fit.dens))
    return asked or (is_slow(quiet) and any(has_feedback(new.fit)))


def _keeps_simpler_model(simple: Fit, freer: Fit) -> bool:
    """Whether `simple` stays although a freer start or disturbance is likelier.

    The freer fit must show the plant more clearly, as told by the ratio of the Wald statistics. If
    the simple one leaves over 30% of the variance, the criterion alone decides.
    """
    before, after = sandwich_errors(simple), sandwich_errors(freer)
    wald_ratio = after.wald.sum() / max(before.wald.sum(), TINY)
    if len(freer.objective.record.cycles) > len(simple.objective.record.cycles):
        if not simple.objective.load and is_precise(simple):
            return criterion(simple) - criterion(freer) < DECISIVE
        # A controller answers a cycle, and a plant that explains that answer is no clearer.
        return not any(has_feedback(freer)) and after.wald.max() < min(
            _KEPT * before.wald.max(), SIGNIFICANT
        )
    if simple.objective.load and Structure.of(simple).start == Structure.of(freer).start:
        return simple.is_held and wald_ratio < 1
    adds_load = freer.objective.load is not None and simple.objective.load is None
    if simple.variance > MOST or not simple.is_held:
        return False
    if is_misfit(simple) or is_precise(simple):
        if adds_load:
            return is_misfit(simple) or not is_proven(simple, freer)
        return not (is_proven(simple, freer) or sharpens(simple, freer))
    if not adds_load and after.noise_spectrum.is_nearly_white:
        return wald_ratio < _KEPT
    k = int(np.argmax(after.wald[: len(before.wald)]))
    sharper = delay_std(simple, k) > _SHARPER_DELAY * delay_std(freer, k)
    return wald_ratio < _CLEARER and not (adds_load and sharper and after.wald[k] > SIGNIFICANT)


def may_hide_more(fit: Fit) -> bool:
    """Whether the error is slow, and blurs the plant or meets a controller."""
    return is_slow(fit) and (not is_precise(fit) or any(has_feedback(fit)))


def is_precise(fit: Fit) -> bool:
    """Whether a fit explains all but a model's usual error, or pins down its size and its delay."""
    if fit.objective.is_plain and fit.variance < MODEL_ERROR:
        return True
    wald = sandwich_errors(fit).wald
    k = int(wald.argmax())
    sharp = 0 < delay_std(fit, k) < _SHARP * fit.delays[k]
    return bool(wald[k] > _PRECISE and (sharp or fit.variance < MODEL_ERROR))


def delay_std(fit: Fit, index: int) -> float:
    """The standard error of one input's delay."""
    at = fit.objective.layout.delays[index]
    return float(np.abs(sandwich_errors(fit).covariance[at, at]) ** 0.5)
