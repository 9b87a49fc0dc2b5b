"""The estimator for Algorithm IV."""

from typing import Literal

from sktd import theory
from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.docstrings import with_shared_docs
from sktd._identification.data.record import Channel
from sktd._identification.identify import IdentificationResult
from sktd._identification.paper.delay_newton import Outcome, Problem
from sktd._identification.paper.filter_bank import redundant_filters
from sktd._identification.search.search import Solver
from sktd._linear.arguments import is_auto, number_parameter, whole_number
from sktd._results.search_report import PathStep, SearchReport, record_array
from sktd._typing import Array, Duration, Order, PerInput

_MAX_FILTERS = 100
_AUTO_MAX_FILTERS = 30
_MAX_HOPS = 20


@with_shared_docs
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

    def __init__(
        self,
        n_poles: PerInput[Order] = 2,
        n_zeros: PerInput[Order] = 0,
        *,
        min_delay: PerInput[Duration] = 0,
        max_delay: PerInput[Duration | None] = None,
        initial_delay: PerInput[Duration | None] = None,
        beta: float = 10,
        n_filters: int | str = 10,
        n_hops: int = 2,
        bandwidth: float | None = None,
        svf_cutoff: float | None = None,
        filter_order: int = 10,
        max_iter: int = 100,
        tol: float = 1e-3,
        min_delay_step: Duration | None = None,
        max_delay_step: Duration | None = None,
        time_column: int | str = 0,
        record_column: int | str | None = None,
        max_gap: Duration | Literal["auto"] = "auto",
        hold: PerInput[str] = "zoh",
        fit_intercept: bool = True,
        initial_input: PerInput[float | None] = None,
        initial_state: str = "auto",
        integrator: PerInput[bool | Literal["auto"]] = False,
        disturbance: str = "auto",
        setpoint_column: int | str | None = None,
        mode_column: int | str | None = None,
        unstable: PerInput[bool] = False,
        real_poles: PerInput[bool] = False,
        min_gain: PerInput[float | None] = None,
        max_gain: PerInput[float | None] = None,
        min_time_constant: PerInput[Duration | None] = None,
        max_time_constant: PerInput[Duration | None] = None,
        actuator: PerInput[str | None] = None,
        flow_column: int | str | None = None,
        flow_scales: PerInput[str | None] = "delay",
        noise_order: int = 0,
        loss: str = "squared",
        diagnose: bool = True,
        verbose: int = 0,
    ) -> None:
        self.n_poles = n_poles
        self.n_zeros = n_zeros
        self.min_delay = min_delay
        self.max_delay = max_delay
        self.initial_delay = initial_delay
        self.beta = beta
        self.n_filters = n_filters
        self.n_hops = n_hops
        self.bandwidth = bandwidth
        self.svf_cutoff = svf_cutoff
        self.filter_order = filter_order
        self.max_iter = max_iter
        self.tol = tol
        self.min_delay_step = min_delay_step
        self.max_delay_step = max_delay_step
        self.time_column = time_column
        self.record_column = record_column
        self.max_gap = max_gap
        self.hold = hold
        self.fit_intercept = fit_intercept
        self.initial_input = initial_input
        self.initial_state = initial_state
        self.integrator = integrator
        self.disturbance = disturbance
        self.setpoint_column = setpoint_column
        self.mode_column = mode_column
        self.unstable = unstable
        self.real_poles = real_poles
        self.min_gain = min_gain
        self.max_gain = max_gain
        self.min_time_constant = min_time_constant
        self.max_time_constant = max_time_constant
        self.actuator = actuator
        self.flow_column = flow_column
        self.flow_scales = flow_scales
        self.noise_order = noise_order
        self.loss = loss
        self.diagnose = diagnose
        self.verbose = verbose

    def _cutoffs(self, bandwidth: float, channels: tuple[Channel, ...]) -> Array:
        count = self.n_filters
        if isinstance(count, str):
            widest = max(channel.max_delay - channel.min_delay for channel in channels)
            count = theory.min_filters(bandwidth, max(self.beta, theory.min_beta()), widest)
            count = min(count, _AUTO_MAX_FILTERS)
        return theory.cutoffs(bandwidth, self.beta, count)

    def _solver(self, step: float, channels: tuple[Channel, ...]) -> Solver:
        number_parameter("beta", self.beta, above=1)
        n_hops = whole_number("n_hops", self.n_hops, at_least=0, at_most=_MAX_HOPS)
        if not is_auto(self.n_filters):
            whole_number(
                "n_filters", self.n_filters, at_least=1, at_most=_MAX_FILTERS, other=' or "auto"'
            )

        def solve(problem: Problem, delay: float) -> Outcome:
            hops = n_hops if problem.den is None else 0
            return redundant_filters(
                problem, delay, self._cutoffs(problem.bandwidth, channels), hops
            )

        return solve

    def _used_cutoffs(self, result: IdentificationResult, step: float, bandwidth: float) -> Array:
        channels = result.best.fit.objective.channels
        return self._cutoffs(result.searches[0].bandwidth, channels) / step

    def _store_search(self, search: SearchReport) -> None:
        self.cutoffs_ = search.cutoffs.copy()
        self.path_ = record_array(search.path, PathStep)
