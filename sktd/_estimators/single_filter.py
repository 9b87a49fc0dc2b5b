"""The estimator for Algorithm II."""

from functools import partial
from typing import Literal

import numpy as np

from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.docstrings import with_shared_docs
from sktd._identification.data.record import Channel
from sktd._identification.identify import IdentificationResult
from sktd._identification.paper.delay_newton import single_filter
from sktd._identification.search.search import Solver
from sktd._linear.arguments import number_parameter, optional
from sktd._results.search_report import SearchReport
from sktd._typing import Array, Duration, Order, PerInput


@with_shared_docs
class SRIVCDelayEstimator(BaseDelayEstimator):
    """A transfer function with a delay, by SRIVC and Gauss-Newton behind one low-pass filter.

    This is Algorithm II of [1]_. From a numeric `initial_delay` it finds the nearest minimum, which
    may be a false one; by default a scan of the whole range supplies its start.

    Parameters
    ----------
    {leading_parameters}
    cutoff : float, optional
        Of the low-pass filter. The default is a tenth of the bandwidth, and ``inf`` is no filter.
    {trailing_parameters}

    Attributes
    ----------
    {attributes}
    cutoff_ : float
        The cut-off that was used.

    See Also
    --------
    RedundantDelayEstimator : Uses a bank of filters, and so escapes from a poor start.

    References
    ----------
    {reference}

    Examples
    --------
    >>> from sktd import SRIVCDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> X, y = make_second_order(random_state=0)
    >>> round(SRIVCDelayEstimator(n_poles=2, initial_delay=7).fit(X, y).delay_, 1)
    8.0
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
        cutoff: float | None = None,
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
        self.cutoff = cutoff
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

    def _solver(self, step: float, channels: tuple[Channel, ...]) -> Solver:
        cutoff = optional(number_parameter, "cutoff", self.cutoff, above=0, infinite=True)
        return partial(single_filter, cutoff=None if cutoff is None else cutoff * step)

    def _used_cutoffs(self, result: IdentificationResult, step: float, bandwidth: float) -> Array:
        return np.array([self.cutoff or bandwidth / 10], dtype=float)

    def _store_search(self, search: SearchReport) -> None:
        self.cutoff_ = float(search.cutoffs[0])
