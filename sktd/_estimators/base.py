"""What the two estimators share: scikit-learn's contract, and the fitted attributes."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sktd._diagnostics.checklist import prediction_diagnostics, score_diagnostics
from sktd._estimators.diagnosed import Diagnosed
from sktd._estimators.fitting import fit_table
from sktd._estimators.flow import FlowResults
from sktd._estimators.saving import SavableEstimator
from sktd._estimators.validation import as_rows, read_output
from sktd._identification.data.record import Channel
from sktd._identification.identify import IdentificationResult
from sktd._identification.search.search import Solver
from sktd._linear.arguments import (
    CONFIDENCE,
    duration,
    input_position,
    random_generator,
    whole_number,
)
from sktd._linear.model import DelayedTransferFunction
from sktd._mending.mend import as_in_training
from sktd._results.draws import draw_models
from sktd._results.fitted import Fitted
from sktd._results.migrations import without_input_named_index
from sktd._results.scoring import expected_output
from sktd._results.search_report import OrderTrial, SearchReport, StructureTrial, record_array
from sktd._results.summary import summarize
from sktd._rows.columns import Table, other_columns, read_table, word_rows
from sktd._rows.parameters import Parameters, read_parameters
from sktd._rows.runs import Run
from sktd._tables import Summary
from sktd._typing import Array, Duration, Features, Target
from sktd._warnings import warn_of

UNCONVERGED = "The fit did not converge. Raise max_iter."


class BaseDelayEstimator(RegressorMixin, Diagnosed, FlowResults, SavableEstimator, ABC):
    """A subclass supplies the algorithm that moves the delay, and that algorithm's parameters."""

    @abstractmethod
    def _solver(self, step: float, channels: tuple[Channel, ...]) -> Solver:
        """Check the algorithm's own parameters, and give it for time counted in `step`s."""

    @abstractmethod
    def _used_cutoffs(self, result: IdentificationResult, step: float, bandwidth: float) -> Array:
        """The filters' cut-offs in the user's units, which `bandwidth` is in too."""

    @abstractmethod
    def _store_search(self, search: SearchReport) -> None:
        """Set the attributes that describe the algorithm's run."""

    def fit(self, X: Features, y: Target) -> Self:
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
            If the data leave doubt about the result. The findings stay in `diagnostics_`.
        ConvergenceWarning
            If `max_iter` was reached.
        """
        X = as_rows(X)
        table = read_table(X, self.time_column, self.record_column, **other_columns(vars(self)))
        output, name = table.timed(read_output(y, len(table.ticks))), getattr(y, "name", None)
        name = "y" if name is None or name == "" else str(name)
        table = replace(table, words=table.words | {None: word_rows(y)})
        fitted = self._fit_rows(table, output, name)
        validate_data(self, X, skip_check_array=True)
        self._store(fitted)
        if not self.converged_:
            warnings.warn(
                f"The fit had not converged after max_iter={self.max_iter} iterations. Raise "
                "max_iter, or lower n_poles and n_zeros if the model has more than the data show.",
                ConvergenceWarning,
                stacklevel=2,
            )
        warn_of(fitted.diagnostics)
        return self

    def _fit_rows(self, table: Table, y: Array, output_name: str) -> Fitted:
        """The fit to rows that have been read. Nothing is stored, and nothing warns."""
        return fit_table(self._parameters(table), table, y, output_name, self)

    def _parameters(self, table: Table, **changes: Any) -> Parameters:
        """The checked parameters, with any `changes`, for this table's inputs.

        A subclass need not pass on every parameter, so attributes fill in what `get_params` lacks.
        """
        return read_parameters(vars(self) | self.get_params(deep=False) | changes, table.names)

    def _store(self, fitted: Fitted) -> None:
        """Set every fitted attribute, after a fit and after loading one."""
        self._fitted = fitted
        plant, estimates, search = fitted.predictor.plant, fitted.estimates, fitted.search
        self.models_ = list(plant.models)
        self.delays_ = np.array([model.delay for model in plant.models])
        self.intercept_, self.drift_ = plant.intercept, plant.drift
        form = fitted.form
        self.n_poles_, self.n_zeros_ = np.array(form["n_poles"]), np.array(form["n_zeros"])
        self.integrator_ = np.array(form["integrator"])
        self.hold_ = tuple(plant.holds)
        self.covariance_ = estimates.reported_covariance()
        self.parameter_names_ = list(estimates.names)
        self.delay_status_ = tuple(part.status for part in estimates.parts)
        self.gain_status_ = tuple(map(estimates.gain_status, range(len(plant.models))))
        self.actuators_ = [plant.actuators.get(k) for k in range(len(plant.models))]
        control = fitted.operation.control
        self.controller_ = control.pid if control else None
        self.controller_r2_ = control.r2 if control else None
        self.controller_input_ = fitted.input_names[control.input] if control else None
        self.initial_state_ = "rest" if fitted.quality.start == "rest" else "estimate"
        self.disturbance_ = fitted.disturbance.kind
        self.noise_coefs_ = fitted.noise_coefs.copy()
        self.bandwidth_ = search.bandwidth
        self.n_iter_, self.converged_ = search.n_iter, search.converged
        self._store_diagnostics(fitted.diagnostics)
        self.selection_table_ = record_array(search.structures, StructureTrial)
        if search.orders:
            self.order_table_ = record_array(search.orders, OrderTrial)
        elif hasattr(self, "order_table_"):
            del self.order_table_
        self._store_search(search)

    def _read(self, X: Features) -> Table:
        """New rows, checked against the training columns."""
        check_is_fitted(self)
        X = as_rows(X)
        validate_data(self, X, skip_check_array=True, reset=False)
        fitted = self._fitted
        X = without_input_named_index(X, fitted)
        table = read_table(X, fitted.time_column, fitted.record_column, **fitted.other_columns)
        return fitted.wraps.table(as_in_training(table, fitted.diagnostics) if self.mend else table)

    def _read_with_output(self, X: Features, y: Target) -> tuple[Table, list[Run], Array]:
        """New rows, their runs, and their output, which is unwrapped if it was in the fit."""
        table, fitted = self._read(X), self._fitted
        output = fitted.wraps.signal(table, read_output(y, len(table.ticks)))
        return table, fitted.predictor.runs(table), table.timed(output)

    def predict(self, X: Features) -> Array:
        """Simulate the output from the inputs alone.

        A segment starts steady at `initial_input`, unless `fit` knows its history: a training
        segment starts as estimated, and rows that follow directly on one carry on from its end.
        A load that drifts is no part of this, and an unstable plant runs away: see `forecast`.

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
        simulated = predictor.predict(table, runs)
        warn_of(prediction_diagnostics(self._fitted, table, runs, simulated))
        return simulated

    def forecast(self, X: Features, y: Target, horizon: Duration) -> Array:
        """Predict each output from the inputs, and from the outputs up to `horizon` before it.

        Unlike `predict`, this follows the load, and stays with an unstable plant. Rows with no
        measured output that far back in their segment get the simulation alone.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The same columns as in `fit`.
        y : array-like of shape (n_samples,)
            The output, with NaN where it was not measured. Those rows get a forecast too.
        horizon : float or timedelta
            How far ahead, in the unit of the time column.

        Returns
        -------
        ndarray of shape (n_samples,)
            The forecasts, in the order of the rows.
        """
        table, runs, output = self._read_with_output(X, y)
        fitted, ahead = self._fitted, duration("horizon", horizon, infinite=True)
        warn_of(prediction_diagnostics(fitted, table, runs))
        return fitted.disturbance.forecast(fitted.predictor, table, runs, output, ahead)

    def estimate_disturbance(self, X: Features, y: Target) -> Array:
        """Estimate the load as it shows at the output, of the kind that `disturbance_` names.

        The output is `intercept_`, plus the response to the inputs, plus this, plus noise. Each
        row's estimate uses all the measured outputs of its segment, later ones too.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The same columns as in `fit`.
        y : array-like of shape (n_samples,)
            The output, with NaN where it was not measured.

        Returns
        -------
        ndarray of shape (n_samples,)
            The load in the output's unit, in the order of the rows. It is 0 for "none".
        """
        table, runs, output = self._read_with_output(X, y)
        warn_of(prediction_diagnostics(self._fitted, table, runs))
        return self._fitted.disturbance.estimate(self._fitted.predictor, table, runs, output)

    def score(self, X: Features, y: Target, sample_weight: ArrayLike | None = None) -> float:
        """Compute R² over the rows where the output was measured, allowing for what is unknown.

        If the rows' start is known and no load was fitted, this is R² of `predict`. Rows that
        begin in motion have their start fitted, and those before the delay has passed are left out.
        Under a load, or for an unstable plant, each error counts only as far as those from five
        readings earlier do not foretell it. The error is always set against the variance of all
        the rows, so candidates can be compared.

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

        Warns
        -----
        IdentificationWarning
            If the rows look unfit for a score, as those of a shuffled split are.
        """
        table, runs, y = self._read_with_output(X, y)
        fitted, measured = self._fitted, ~np.isnan(y)
        if not measured.any():
            raise ValueError("y is NaN on every row, so there is nothing to score against.")
        if sample_weight is not None and np.shape(sample_weight) != y.shape:
            raise ValueError(
                f"sample_weight must have y's shape, {y.shape}; got {np.shape(sample_weight)}."
            )
        weights = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight)
        if turn := fitted.wraps.output:
            off = y - fitted.predictor.predict(table, runs)
            y = y - turn * np.rint(np.median(off[measured]) / turn)
        expected = expected_output(fitted, table, runs, y)
        warn_of(score_diagnostics(fitted, table, runs, y, expected))
        known = measured & ~np.isnan(expected)
        if (known != measured).any():  # The rows that are left out get the others' mean error.
            error = np.average((y - expected)[known] ** 2, weights=weights[known]) ** 0.5
            expected = np.where(known, expected, y + error)
        return float(r2_score(y[measured], expected[measured], sample_weight=weights[measured]))

    def delay_interval(self, confidence: float = CONFIDENCE) -> Array:
        """Give a confidence interval for each input's delay, valid under coloured noise too.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that an interval covers the true delay. It spans the other forms, loads
            and minima that fit about as well, unless the parameters rule those out.

        Returns
        -------
        ndarray of shape (n_inputs, 2)
            Lower and upper ends, within the delay's bounds. A fixed delay has no width, and an
            undetermined one spans its bounds.
        """
        check_is_fitted(self)
        return self._fitted.estimates.delay_intervals(confidence)

    def gain_interval(self, confidence: float = CONFIDENCE) -> Array:
        """Give a confidence interval for each input's static gain.

        For an input with an integrator, it is for the output's slope per unit of input.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that an interval covers the true gain. It spans the other forms, loads
            and minima that fit about as well, unless the parameters rule those out.

        Returns
        -------
        ndarray of shape (n_inputs, 2)
            Lower and upper ends, within the gain's bounds. A fixed gain has no width, and an
            undetermined one spans its bounds, which by default are infinite.
        """
        check_is_fitted(self)
        return self._fitted.estimates.gain_intervals(confidence)

    def sample_models(
        self, n: int, input: int | str = 0, random_state: Any = None
    ) -> list[DelayedTransferFunction]:
        """Draw models that the data could hardly tell from the fitted one.

        They keep within the bounds that the fit was given, and show only what the log has excited.
        If other forms or delays fit about as well, every fourth model is one of those.

        Parameters
        ----------
        n : int
            How many.
        input : int or str, default=0
            The input's name, or its position among the inputs.
        random_state : int, Generator, RandomState or None, default=None
            An int gives the same models each time.

        Returns
        -------
        list of DelayedTransferFunction

        Raises
        ------
        ValueError
            If the data leave that input's model undetermined.
        """
        check_is_fitted(self)
        names = self._fitted.input_names
        count, index = whole_number("n", n, at_least=1), input_position(names, input)
        models = draw_models(self._fitted.estimates, index, count, random_generator(random_state))
        if models is None:
            raise ValueError(
                f"The data leave the model from {names[index]!r} undetermined, "
                "so none is more plausible than another. See warnings_ for the cause, or lower "
                "n_poles and n_zeros."
            )
        return models

    def summary(self) -> Summary:
        """Describe the fit: each input's model with its errors, residual checks and warnings.

        Returns
        -------
        object
            `print` or `str` gives the text, and a notebook shows it as a table.
        """
        check_is_fitted(self)
        notes = self.warnings_ if self.converged_ else (*self.warnings_, UNCONVERGED)
        return summarize(type(self).__name__, self._fitted, notes)

    @property
    def model_(self) -> DelayedTransferFunction:
        """The model, if there is one input."""
        self._require_one_input()
        return self.models_[0]

    def _require_one_input(self) -> None:
        """Raise an error that `hasattr` understands, unless this is a fit with one input."""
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
        return self._fitted.estimates.delay(0).std

    @property
    def num_(self) -> Array:
        """The numerator in descending powers, if there is one input."""
        return self.model_.num.copy()

    @property
    def den_(self) -> Array:
        """The monic denominator in descending powers, if there is one input."""
        return self.model_.den.copy()

    def __sklearn_tags__(self) -> Tags:
        """Tell scikit-learn which X and y are accepted."""
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.regressor_tags.poor_score = True  # The checks' rows are no time series.
        return tags
