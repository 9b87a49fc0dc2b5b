"""What the two estimators share: scikit-learn's contract, and the fitted attributes."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted, validate_data

from sktd._doubts.prediction import prediction_doubts
from sktd._estimators.fitting import fit_table
from sktd._estimators.release_0_1 import register_old_modules
from sktd._estimators.validation import as_rows, read_output
from sktd._identification.data.record import Channel
from sktd._identification.identify import Identified
from sktd._identification.search.search import Solver
from sktd._linear.model import DelayedTransferFunction
from sktd._results.summary import Summary, summarize
from sktd._rows.columns import Table, read_table
from sktd._rows.scaling import Units
from sktd._typing import Array
from sktd._warnings import IdentificationWarning

register_old_modules()

_ORDER_FIELDS = [("input", int), ("n_poles", int), ("n_zeros", int)] + [
    (name, float) for name in ("delay", "fit_percent", "criterion")
]


class BaseDelayEstimator(RegressorMixin, BaseEstimator, ABC):
    """A subclass supplies the constructor and the algorithm that moves the delay."""

    @abstractmethod
    def _solver(self, step: float, channels: tuple[Channel, ...]) -> Solver:
        """Check the algorithm's own parameters, and give it for time counted in `step`s."""

    @abstractmethod
    def _store_search(self, result: Identified, units: Units) -> None:
        """Set the attributes that describe the algorithm's run."""

    def fit(self, X: Any, y: Any) -> Self:
        """Find the transfer function and the delay from each input to the output.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The time, the inputs and, with `record_column`, a label. Rows may come in any order.
            NaN in an input means that it was not measured at that instant.
        y : array-like of shape (n_samples,)
            The output, with NaN where it was not measured.

        Returns
        -------
        self
            The fitted estimator.

        Warns
        -----
        IdentificationWarning
            If the data leave doubt about the result. The messages stay in `warnings_`.
        ConvergenceWarning
            If `max_iter` was reached.
        """
        params, X = self.get_params(deep=False), as_rows(X)
        table = read_table(X, params["time_column"], params["record_column"])
        output, name = read_output(y, len(table.ticks)), getattr(y, "name", None)
        name = "y" if name is None or name == "" else str(name)
        fitted, result, units, doubts = fit_table(params, table, output, name, self._solver)
        validate_data(self, X, skip_check_array=True)

        self._fitted = fitted
        plant, estimates = fitted.predictor.plant, fitted.estimates
        self.models_ = list(plant.models)
        self.delays_ = np.array([model.delay for model in plant.models])
        self.intercept_, self.drift_ = plant.intercept, plant.drift
        self.n_poles_ = np.array([part.den.stop - part.den.start for part in estimates.parts])
        self.n_zeros_ = np.array([part.num.stop - part.num.start - 1 for part in estimates.parts])
        self.covariance_ = estimates.reported_covariance()
        self.parameter_names_ = list(estimates.names)
        self.delay_status_ = tuple(part.status for part in estimates.parts)
        self.initial_state_ = "rest" if fitted.quality.start == "rest" else "estimate"
        noise: Any = result.best.fit.objective.whiten
        self.noise_coefs_ = np.zeros(0) if noise is None else noise.coefficients
        self.bandwidth_ = float(params["bandwidth"] or result.searches[0].bandwidth / units.step)
        runs: list[Any] = [
            result.best,
            *(found.outcome for found in result.searches if found.outcome),
        ]
        self.n_iter_ = max(1, *(run.n_iter for run in runs))
        self.converged_ = all(run.converged for run in runs)
        self.warnings_ = tuple(doubts)
        self._store_orders(result, units)
        self._store_search(result, units)

        if not self.converged_:
            warnings.warn(
                f"The fit had not converged after max_iter={params['max_iter']} iterations. Raise "
                "max_iter, or lower n_poles and n_zeros if the model has more than the data show.",
                ConvergenceWarning,
                stacklevel=2,
            )
        for doubt in doubts:
            warnings.warn(doubt, IdentificationWarning, stacklevel=2)
        return self

    def _store_orders(self, result: Identified, units: Units) -> None:
        if result.candidates:
            rows = [
                (units.active[c.input], c.channel.n_poles, c.channel.n_zeros)
                + (c.delay * units.step, 100 * (1 - np.sqrt(c.variance)), c.criterion)
                for c in result.candidates
            ]
            self.order_table_ = np.array(rows, dtype=_ORDER_FIELDS).view(np.recarray)
        elif hasattr(self, "order_table_"):
            del self.order_table_

    def _read(self, X: Any) -> Table:
        """New rows, checked against the training columns."""
        check_is_fitted(self)
        X = as_rows(X)
        validate_data(self, X, skip_check_array=True, reset=False)
        return read_table(X, self._fitted.time_column, self._fitted.record_column)

    def predict(self, X: Any) -> Array:
        """Simulate the output from the inputs alone.

        A segment starts steady at `initial_input`, unless `fit` knows its history: a training
        segment starts as estimated, and rows that follow directly on one carry on from its end.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The same columns as in `fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The output, in the order of the rows.
        """
        table = self._read(X)
        predictor = self._fitted.predictor
        runs = predictor.runs(table)
        doubts = prediction_doubts(self._fitted, table, runs)
        for doubt in doubts:
            warnings.warn(doubt, IdentificationWarning, stacklevel=2)
        return predictor.predict(table, runs)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Compute R² of `predict` over the rows where the output was measured.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The same columns as in `fit`.
        y : array-like of shape (n_samples,)
            The output, with NaN where it was not measured.
        sample_weight : array-like of shape (n_samples,), optional
            A weight for each row.

        Returns
        -------
        float
            1 for a perfect simulation, and 0 for one no better than the mean.
        """
        predicted = self.predict(X)
        y = read_output(y, len(predicted))
        measured = ~np.isnan(y)
        if not measured.any():
            raise ValueError("y is NaN on every row, so there is nothing to score against.")
        if sample_weight is not None:
            if np.shape(sample_weight) != y.shape:
                raise ValueError(
                    f"sample_weight must have y's shape, {y.shape}; got {np.shape(sample_weight)}."
                )
            sample_weight = np.asarray(sample_weight)[measured]
        return float(r2_score(y[measured], predicted[measured], sample_weight=sample_weight))

    def delay_interval(self, confidence: float = 0.95) -> Array:
        """Give a confidence interval for each input's delay, valid under coloured noise too.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that an interval covers the true delay, if the orders are right.

        Returns
        -------
        ndarray of shape (n_inputs, 2)
            Lower and upper ends, within the delay's bounds. A fixed delay has no width, and an
            undetermined one spans its bounds.
        """
        check_is_fitted(self)
        return self._fitted.estimates.delay_intervals(confidence)

    def gain_interval(self, confidence: float = 0.95) -> Array:
        """Give a confidence interval for each input's static gain.

        For an input with an integrator, it is for the output's slope per unit of input.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that an interval covers the true gain, if the orders are right.

        Returns
        -------
        ndarray of shape (n_inputs, 2)
            Lower and upper ends, which are infinite if the gain is undetermined.
        """
        check_is_fitted(self)
        estimates = self._fitted.estimates
        return estimates.intervals(
            [estimates.gain(k) for k in range(len(self.models_))], confidence
        )

    def summary(self) -> Summary:
        """Describe the fit: each input's model with its errors, residual checks and warnings.

        Returns
        -------
        object
            `print` or `str` gives the text, and a notebook shows it as a table.
        """
        check_is_fitted(self)
        fitted = self._fitted
        notes = self.warnings_ + ("The fit did not converge. Raise max_iter.",) * (
            not self.converged_
        )
        return summarize(
            type(self).__name__, fitted.estimates, fitted.input_names, fitted.quality, notes
        )

    @property
    def model_(self) -> DelayedTransferFunction:
        """The model, if there is one input."""
        self._require_one_input()
        return self.models_[0]

    def _require_one_input(self) -> None:
        check_is_fitted(self)
        if len(self.models_) > 1:
            raise AttributeError(
                f"model_, delay_, delay_std_, num_ and den_ are for one input, and this fit has "
                f"{len(self.models_)}. Use models_, delays_ and delay_interval()."
            )

    @property
    def delay_(self) -> float:
        """The delay, if there is one input."""
        return self.model_.delay

    @property
    def delay_std_(self) -> float:
        """The delay's standard error, if there is one input: 0 if fixed, inf if undetermined."""
        self._require_one_input()
        return self._fitted.estimates.delay(0)[1]

    @property
    def num_(self) -> Array:
        """The numerator in descending powers, if there is one input."""
        return self.model_.num.copy()

    @property
    def den_(self) -> Array:
        """The monic denominator in descending powers, if there is one input."""
        return self.model_.den.copy()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # The checks' rows are no time series.
        return tags
