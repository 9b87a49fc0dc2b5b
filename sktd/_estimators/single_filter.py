"""The estimator for Algorithm II."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.parameters import with_shared_docs
from sktd._identification.data.record import Channel
from sktd._identification.identify import IdentificationResult
from sktd._identification.paper.delay_newton import single_filter
from sktd._identification.search.search import Solver
from sktd._linear.arguments import number_parameter, optional
from sktd._results.search_report import SearchReport
from sktd._typing import Array


@with_shared_docs
@dataclass(eq=False, repr=False, kw_only=True)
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

    cutoff: float | None = None

    def _solver(self, step: float, channels: tuple[Channel, ...]) -> Solver:
        """Check `cutoff`, and give Algorithm II with it, for time counted in `step`s."""
        cutoff = optional(number_parameter, "cutoff", self.cutoff, above=0, infinite=True)
        return partial(single_filter, cutoff=None if cutoff is None else cutoff * step)

    def _used_cutoffs(self, result: IdentificationResult, step: float, bandwidth: float) -> Array:
        """The one cut-off in the user's units: as given, or a tenth of the bandwidth."""
        return np.array([self.cutoff or bandwidth / 10], dtype=float)

    def _store_search(self, search: SearchReport) -> None:
        """Set `cutoff_`."""
        self.cutoff_ = float(search.cutoffs[0])
