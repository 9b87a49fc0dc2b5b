"""Diagnostics about the experiment: how the inputs moved, and for how long."""

from dataclasses import replace

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import InputReview, Review, diagnostic
from sktd._identification.inference.excitation import shared_variance
from sktd._identification.inference.residual_checks import inputs_at_residual
from sktd._identification.inference.uncertainty import SIGNIFICANT
from sktd._identification.prediction_error.output_error import MODEL_ERROR, contributions
from sktd._identification.selection.plain_fit import is_blurred

_SHARED_INPUT = 0.96  # Of its variance. Sharing more makes an input's errors five times as large.
_SHARED_RESPONSE = 0.995  # Higher, since slow plants make unlike inputs look alike.
_PLAIN_SHARE = 0.1  # Of the squared error: an input that removes more is no candidate to drop.
_SOME_EVIDENCE = 6  # A random walk can be matched as well, but its increments give less than this.
_ROWS_PER_PARAMETER = 2  # With fewer, too little residual is left to judge the errors by.


def collinear(review: Review) -> Diagnostic | None:
    """Some inputs, or their responses, are nearly sums of the others."""
    if len(review.units.active) < 2:
        return None
    inputs = np.array([np.concatenate(u) for u in inputs_at_residual(review.fit)])
    alike = shared_variance(inputs) > _SHARED_INPUT
    alike |= shared_variance(review.fit.responses()) > _SHARED_RESPONSE
    if not alike.any():
        return None
    names = ", ".join(review.of_channel(k).name for k in np.flatnonzero(alike).tolist())
    return diagnostic(
        "collinear",
        f"The inputs {names} are collinear: they move together, so their effects cannot be told "
        "apart. Drop one, or move them separately in a new experiment.",
    )


def constant_input(review: InputReview) -> Diagnostic | None:
    """An input never changes."""
    if review.index in review.units.active:
        return None
    return review.diagnostic(
        "constant_input",
        f"The input {review.name} never changes, so it gets zero gain. Drop it, or pass "
        "initial_input if it stepped just before the log began.",
    )


def no_effect(review: InputReview) -> Diagnostic | None:
    """An input explains no more than a search would find in noise. If all do, nothing is left."""
    idle = {k for k in review.units.active if review.estimates.parts[k].evidence < SIGNIFICANT}
    if review.index not in idle:
        return None
    found = _idle_input(review)
    if idle == set(review.units.active):
        return replace(found, severity="unusable")
    # Neither its fitted response nor one that may hide in the error is then much of the output.
    fit = review.fit
    hidden = np.var(fit.error + contributions(fit)[review.k, fit.objective.counted])
    return replace(found, severity="note") if hidden < MODEL_ERROR else found


def _idle_input(review: InputReview) -> Diagnostic:
    """The finding about an input with little evidence: it is weak, or has no effect."""
    fit, name = review.fit, review.name
    share = 1 - fit.cost / (fit.cost + review.result.uncertainty.removed[review.k])
    if share > _PLAIN_SHARE and review.part.evidence > _SOME_EVIDENCE:
        quiet = fit.objective.load is None and review.data.settings.disturbance != "auto"
        remedy = 'Leave disturbance="auto", or move' if quiet else "Bound its delay, or move"
        return review.diagnostic(
            "weak_input",
            f"The input {name} takes {share:.0%} off the squared error, but the slow part of what "
            "is left could do that by chance, so its delay and dynamics are undetermined. "
            f"{remedy} it more often or further in a new experiment.",
        )
    remedy = "Drop it, widen max_delay, or make larger changes to it in a new experiment."
    if review.result.loop.feedback[review.k]:
        remedy = (
            "A controller moves it, so check that its valve does not stick, and step it further."
        )
    return review.diagnostic(
        "no_effect",
        f"The input {name} explains nothing that noise could not, so its delay and "
        f"dynamics are undetermined. {remedy}",
    )


def load_or_response(review: Review) -> Diagnostic | None:
    """A load or an unknown start can take over much of what looks like the response."""
    rival, k = review.result.ties.rival, int(review.result.uncertainty.wald.argmax())
    review = review.of_channel(k)
    if rival:
        gain, other = (review.gain(fit) for fit in (review.fit, rival))
        doubt = f"the gain may be {gain:.3g} or {other:.3g}, and the intervals reach both"
    elif is_blurred(review.fit) and review.result.uncertainty.wald[k] >= SIGNIFICANT:
        doubt = "the slow part of the error could be a quarter of it"
    else:
        return None
    return review.diagnostic(
        "load_or_response",
        f"The log cannot tell the response to {review.name} from a load or an unsettled "
        f"start: {doubt}. If another logged signal moves the output, give it as an input. If not, "
        "let the plant settle before a new test, and move that input both ways, several times.",
    )


def too_few_rows(review: Review) -> Diagnostic | None:
    """There are hardly more rows than parameters."""
    count, size = len(review.fit.residual), review.fit.objective.layout.size
    if count >= _ROWS_PER_PARAMETER * size:
        return None
    return diagnostic(
        "too_few_rows",
        f"{count} measured rows are too few for {size} parameters. Lower the orders, drop inputs, "
        "or use a longer record.",
    )
