"""A pole in the right half-plane, for which a slow lag or an integrator would stand in."""

from collections.abc import Iterator

from sktd._identification.inference.loop import has_feedback
from sktd._identification.inference.spare_lag import settles
from sktd._identification.inference.uncertainty import SIGNIFICANT, sandwich_errors
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.selection.structure import Candidate, IdentificationProblem, changed
from sktd._identification.selection.under_load import with_unstable_poles
from sktd._linear.polynomials import roots

_SHOWN = 3  # In standard errors: a pole so far from 0 is on that side of it.


def is_allowed(problem: IdentificationProblem, index: int) -> bool:
    """Whether the user has left the plant's stability to the data."""
    return problem.automatic[index].unstable


def is_indicated(best: Candidate, index: int) -> bool:
    """Whether a controller may hold the plant, and the fit does not plainly settle."""
    fit, channel = best.fit, best.fit.objective.channels[index]
    record, feedback, errors = fit.objective.record, has_feedback(fit), sandwich_errors(fit)
    is_closed = feedback[index] or (record.has_setpoint and not any(feedback))
    if channel.unstable or channel.flow == "all" or not (is_closed and fit.objective.is_ample):
        return False
    is_clear = errors.noise_spectrum.is_nearly_white and errors.wald[index] > SIGNIFICANT
    return not (is_clear and not channel.integrator and settles(fit, index, _SHOWN))


def propose(best: Candidate, index: int) -> Iterator[Candidate]:
    """The likeliest fit in which that input's plant grows, if there is one."""
    channels = changed(best.fit.objective.channels, index, unstable=True)
    found = with_unstable_poles(best.fit, channels, best.settings)
    if found and growth(found.fit, index):
        yield best.with_fit(found, problem=best.problem.with_channel(index, unstable=True))


def growth(fit: Fit, index: int) -> float:
    """The rate of one input's unstable pole. It is 0 if that is an integrator within the record."""
    rate = float(roots(fit.dens[index]).real.max(initial=0.0))
    return rate * (rate * fit.objective.record.duration > 1)
