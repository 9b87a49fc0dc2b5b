"""The estimator for Algorithm IV."""

from dataclasses import dataclass

from sktd import theory
from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.parameters import with_shared_docs
from sktd._identification.data.record import Channel
from sktd._identification.identify import IdentificationResult
from sktd._identification.paper.delay_newton import Outcome, Problem
from sktd._identification.paper.filter_bank import redundant_filters
from sktd._identification.search.search import Solver
from sktd._linear.arguments import is_auto, number_parameter, whole_number
from sktd._results.search_report import PathStep, SearchReport, record_array
from sktd._typing import Array

_MAX_FILTERS = 100
_AUTO_MAX_FILTERS = 30
_MAX_HOPS = 20


@with_shared_docs
@dataclass(eq=False, repr=False, kw_only=True)
class RedundantDelayEstimator(BaseDelayEstimator):
    """A transfer function with a delay, found with no starting guess.

    This is Algorithm IV of [1]_: each of a bank of low-pass filters gives the delay a cost of its
    own, and the costs share only their global minimum. By default a scan of the whole range
    supplies the start. The answer is a minimum of the exact output error on the raw timestamps.

    Parameters
    ----------
    {leading_parameters}
    beta : float, default=10
        The ratio of the highest cut-off, which is the bandwidth, to the lowest. Above 1.
    n_filters : int or "auto", default=10
        The number of filters, up to 100. Their periods are linearly spaced. "auto" takes the
        bound of Theorem 3 for the range of delays, up to 30.
    n_hops : int, default=2
        When every path from `initial_delay` has stalled, each restarts up to this many of its
        filter's half-periods away. 0 is the algorithm as published. After a scan there are no
        hops, since it has already looked everywhere.
    {trailing_parameters}

    Attributes
    ----------
    {attributes}
    cutoffs_ : ndarray of shape (n_filters,)
        The filters' cut-offs, ascending. One with fewer than about four periods in the record
        would leave nothing to fit, and acts as if it had that many.
    path_ : record array
        The start and each delay that was accepted after it, before the last refinement: `input`,
        `delay`, `filter` (a position in `cutoffs_`; -1 for the start) and `j0`.

    See Also
    --------
    SRIVCDelayEstimator : Uses one filter.

    References
    ----------
    {reference}

    Examples
    --------
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> X, y = make_second_order(random_state=0)
    >>> estimator = RedundantDelayEstimator(n_poles=2).fit(X, y)
    >>> round(estimator.delay_, 1), round(estimator.model_.gain, 1)
    (8.0, 2.0)
    """

    __module__ = "sktd"

    beta: float = 10
    n_filters: int | str = 10
    n_hops: int = 2

    def _cutoffs(self, bandwidth: float, channels: tuple[Channel, ...]) -> Array:
        """The filters' cut-offs, in the unit of `bandwidth`. "auto" goes by the widest range."""
        count = self.n_filters
        if isinstance(count, str):
            widest = max(channel.max_delay - channel.min_delay for channel in channels)
            count = theory.min_filters(bandwidth, max(self.beta, theory.min_beta()), widest)
            count = min(count, _AUTO_MAX_FILTERS)
        return theory.cutoffs(bandwidth, self.beta, count)

    def _solver(self, step: float, channels: tuple[Channel, ...]) -> Solver:
        """Check `beta`, `n_hops` and `n_filters`, and give Algorithm IV with them."""
        number_parameter("beta", self.beta, above=1)
        n_hops = whole_number("n_hops", self.n_hops, at_least=0, at_most=_MAX_HOPS)
        if not is_auto(self.n_filters):
            whole_number(
                "n_filters", self.n_filters, at_least=1, at_most=_MAX_FILTERS, other=' or "auto"'
            )

        def solve(problem: Problem, delay: float) -> Outcome:
            """Algorithm IV from `delay`. It hops only if no scan has supplied the start."""
            cutoffs = self._cutoffs(problem.bandwidth, channels)
            return redundant_filters(problem, delay, cutoffs, n_hops if problem.den is None else 0)

        return solve

    def _used_cutoffs(self, result: IdentificationResult, step: float, bandwidth: float) -> Array:
        """The bank's cut-offs for the first input, in the user's units."""
        channels = result.best.fit.objective.channels
        return self._cutoffs(result.chosen.searches[0].bandwidth, channels) / step

    def _store_search(self, search: SearchReport) -> None:
        """Set `cutoffs_` and `path_`."""
        self.cutoffs_ = search.cutoffs.copy()
        self.path_ = record_array(search.path, PathStep)
