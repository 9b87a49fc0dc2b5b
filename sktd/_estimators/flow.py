"""What an estimator with a `flow_column` has besides the usual results."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from sktd._linear.arguments import CONFIDENCE, number_parameter
from sktd._linear.model import DelayedTransferFunction
from sktd._results.fitted import Fitted
from sktd._results.simulation import Plant
from sktd._typing import Array


class _NoFlowError(ValueError, AttributeError):
    """Like scikit-learn's NotFittedError, it lets `hasattr` answer."""


class FlowResults:
    """The volumes, and the models at other flows."""

    _fitted: Fitted

    def _plant_with_flow(self) -> Plant:
        """The fitted plant, which must follow a flow."""
        check_is_fitted(self)
        plant = self._fitted.predictor.plant
        if not plant.reference_flow:
            raise _NoFlowError(
                "volumes_, reference_flow_, volume_interval and models_at need a flow, and this "
                "fit has none. Name its column in flow_column, and fit again."
            )
        return plant

    def _flows(self) -> Array:
        """The reference flow for each input that follows it, and NaN for the others."""
        plant = self._plant_with_flow()
        follows = [index in plant.flow_scales for index in range(len(plant.models))]
        return np.where(follows, plant.reference_flow, np.nan)

    @property
    def reference_flow_(self) -> float:
        """The flow at which `models_` and `delays_` hold: the training rows' mean while it ran."""
        return self._plant_with_flow().reference_flow

    @property
    def volumes_(self) -> Array:
        """Each input's volume, in the flow's unit times the time's; NaN if it ignores the flow."""
        return self._flows() * [model.delay for model in self._plant_with_flow().models]

    def volume_interval(self, confidence: float = CONFIDENCE) -> Array:
        """Give a confidence interval for each input's volume.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that an interval covers the true volume, if the orders are right and
            the flow is measured without a bias.

        Returns
        -------
        ndarray of shape (n_inputs, 2)
            Lower and upper ends, which are NaN for an input that ignores the flow.
        """
        return self._flows()[:, None] * self._fitted.estimates.delay_intervals(confidence)

    def models_at(self, flow: float) -> list[DelayedTransferFunction]:
        """Give each input's model at a steady flow.

        Parameters
        ----------
        flow : float
            Above 0, in the unit of the flow column.

        Returns
        -------
        list of DelayedTransferFunction
            Like `models_`, with the delays, and for ``flow_scales="all"`` the time constants,
            in inverse proportion to the flow.
        """
        plant, flow = self._plant_with_flow(), number_parameter("flow", flow, above=0)
        return [plant.model_at(index, model, flow) for index, model in enumerate(plant.models)]


class FlowResultsByOutput:
    """The volumes, and the models at other flows, with a row for each of several outputs."""

    _fits: Any  # Each output's fitted estimator.

    @property
    def reference_flow_(self) -> Array:
        """The flow at which each output's `models_` and `delays_` hold."""
        return np.array([fit.reference_flow_ for fit in self._fits])

    @property
    def volumes_(self) -> Array:
        """The volume of each path; NaN if its input ignores the flow."""
        return np.array([fit.volumes_ for fit in self._fits])

    def volume_interval(self, confidence: float = CONFIDENCE) -> Array:
        """Give a confidence interval for each path's volume.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that an interval covers the true volume, if the orders are right.

        Returns
        -------
        ndarray of shape (n_outputs, n_inputs, 2)
            Lower and upper ends, which are NaN for an input that ignores the flow.
        """
        return np.array([fit.volume_interval(confidence) for fit in self._fits])

    def models_at(self, flow: float) -> list[list[DelayedTransferFunction]]:
        """Give each path's model at a steady flow.

        Parameters
        ----------
        flow : float
            Above 0, in the unit of the flow column.

        Returns
        -------
        list of lists of DelayedTransferFunction
            Like `models_`, by output and then by input.
        """
        return [fit.models_at(flow) for fit in self._fits]
