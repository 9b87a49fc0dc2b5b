"""When a simple fit stands although a freer one is likelier.

No real plant is of low order, and a free start, a trend or a load will all take up that misfit,
at the plant's expense. What is really there, and no fault of the model, can be told by this: once
it is allowed for, the plant is seen more clearly.
"""

import numpy as np

from sktd._identification.exact.output_error import Fit
from sktd._identification.trust.uncertainty import SIGNIFICANT, Uncertainty, assess

_MOST = 0.5  # Of the output's variance: a fit that leaves more has no claim to stand.
_MODEL_ERROR = 0.01  # Of the output's variance: what a low-order model of a real plant may leave.
_PRECISE = 1000  # Evidence that puts the size of a response within about 3%.
_NEARLY_WHITE = 1.5  # Rows to an independent reading. Such a residual leaves no misfit to take up.
# The evidence for the inputs that the freer fit needs, over that of the simple one:
_KEPT = 0.25  # if it explains everything, so that it only must not absorb the response;
_CLEARER = 2  # usually;
_FAR_CLEARER = 20  # if the simple fit is precise already.
_SHARPER_DELAY = 8  # A load may instead sharpen the delay so much; weighting gives a few times.


def is_precise(fit: Fit, errors: Uncertainty) -> bool:
    """Whether a fit leaves no more than a model's own error, and pins the response down."""
    return fit.variance < _MODEL_ERROR and errors.evidence.max() > _PRECISE


def stands(simple: Fit, before: Uncertainty, freer: Fit) -> bool:
    """Whether `simple`, whose errors are `before`, is to be kept in place of `freer`."""
    if simple.variance > _MOST:
        return False
    after = assess(freer)
    ratio = after.evidence.sum() / max(before.evidence.sum(), 1e-300)
    adds_load = freer.objective.load is not None and simple.objective.load is None
    if not adds_load and after.colour.redundancy < _NEARLY_WHITE:
        return ratio < (1 if is_precise(simple, before) else _KEPT)
    if is_precise(simple, before):
        return ratio < _FAR_CLEARER
    k = int(np.argmax(after.evidence))
    old = before.covariance.diagonal()[simple.objective.layout.delays[k]]
    new = after.covariance.diagonal()[freer.objective.layout.delays[k]]
    sharper = adds_load and old > _SHARPER_DELAY**2 * new and after.evidence[k] > SIGNIFICANT
    return ratio < _CLEARER and not sharper
