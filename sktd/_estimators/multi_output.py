"""One estimator for each of several outputs, read as one plant."""

import warnings
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, get_tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, validate_data

from sktd._diagnostics.outputs import about, output_diagnostics
from sktd._estimators.base import UNCONVERGED, BaseDelayEstimator
from sktd._estimators.diagnosed import Diagnosed, fit_warnings_ignored, through
from sktd._estimators.flow import FlowResultsByOutput
from sktd._estimators.inspection import require_delay_estimator, unwrap
from sktd._estimators.redundant import RedundantDelayEstimator
from sktd._estimators.single_filter import SRIVCDelayEstimator
from sktd._estimators.validation import NamedOutput, as_rows, read_outputs
from sktd._linear import export
from sktd._linear.arguments import CONFIDENCE, flag
from sktd._linear.model import DelayedTransferFunction
from sktd._results.migrations import lacks_diagnostics
from sktd._results.path_table import has_effect, tabulate
from sktd._results.saved import SavedFit, decode_outputs, encode_outputs
from sktd._rows.places import message_of
from sktd._tables import Summary
from sktd._typing import Array, Duration, Features
from sktd._warnings import warn_of

if TYPE_CHECKING:
    import control


class MultiOutputDelayEstimator(
    Diagnosed, MetaEstimatorMixin, RegressorMixin, FlowResultsByOutput, BaseEstimator
):
    """A transfer function and a delay from every input to each of several outputs.

    Each output is fitted by its own copy of `estimator`, on the rows where it was measured. So the
    outputs may have different gaps, or different clocks.

    Parameters
    ----------
    estimator : estimator
        A `RedundantDelayEstimator` or an `SRIVCDelayEstimator`, or a Pipeline or a search that
        ends in one. A search, or ``n_poles="auto"``, chooses for each output separately.
    n_jobs : int, optional
        How many outputs to fit at once. -1 uses every core, and the default is 1 unless joblib is
        configured otherwise.

    Attributes
    ----------
    estimators_ : list of estimators
        The fit of each output, for its own `summary`, metrics and plots.
    output_names_ : list of str
        The names of y's columns, or ``"y0"``, ``"y1"`` and so on.
    models_ : list of lists of DelayedTransferFunction
        The model of each path, by output and then by input.
    delays_ : ndarray of shape (n_outputs, n_inputs)
        The delay of each path.
    gains_ : ndarray of shape (n_outputs, n_inputs)
        The static gain of each path, which is infinite if the path integrates.
    integrator_ : ndarray of bool, of shape (n_outputs, n_inputs)
        Whether each path integrates.
    has_effect_ : ndarray of bool, of shape (n_outputs, n_inputs)
        Whether the input explains more of the output than noise could. Where it does not, the
        path's gain, lags and delay may be noise alone.
    gain_status_ : list of tuples of str
        For each path: "estimated", "fixed", "at bound" or "undetermined".
    actuators_ : list of lists of Limits, Backlash, Curve, RateLimit, Stiction or None
        Each input's `actuator`, as each output shows it.
    controller_, controller_input_, controller_r2_ : list
        As on one estimator, for each output.
    volumes_ : ndarray of shape (n_outputs, n_inputs)
        With `flow_column`, the volume of each path.
    reference_flow_ : ndarray of shape (n_outputs,)
        With `flow_column`, the flow at which each output's models hold.
    converged_ : bool
        Whether every output's fit converged.
    diagnostics_, verdict_, warnings_, warning_codes_
        As on one estimator, for all the fits. Each message begins with its output's name, and a
        remedy changes `estimator`, and so every output's fit.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if X was a frame with string names.

    Examples
    --------
    >>> import numpy as np
    >>> from sktd import DelayedTransferFunction, MultiOutputDelayEstimator, RedundantDelayEstimator
    >>> from sktd.datasets import make_record
    >>> X, near = make_record(DelayedTransferFunction([2], [1, 1], 3), 1000, random_state=0)
    >>> far = DelayedTransferFunction([-1], [2, 1], 7).simulate(*X.T)
    >>> far[1::2] = np.nan
    >>> plant = MultiOutputDelayEstimator(RedundantDelayEstimator(n_poles=1))
    >>> plant.fit(X, np.column_stack([near, far])).delays_.round()
    array([[3.],
           [7.]])
    """

    __module__ = "sktd"

    def __init__(self, estimator: BaseEstimator, n_jobs: int | None = None) -> None:
        """Store the arguments unchecked, as scikit-learn requires."""
        self.estimator = estimator
        self.n_jobs = n_jobs

    def fit(self, X: Features, y: Features) -> Self:
        """Fit every output.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The time and the inputs, as `estimator` takes them.
        y : array-like or DataFrame of shape (n_samples, n_outputs)
            The outputs, each with NaN where it was not measured.

        Returns
        -------
        self
            The fitted estimator.

        Warns
        -----
        IdentificationWarning
            If the data leave doubt about an output's result. The messages stay in `warnings_`.
        ConvergenceWarning
            If an output's fit reached `max_iter`.
        """
        require_delay_estimator(self.estimator)
        X = as_rows(X)
        outputs = read_outputs(y)
        with fit_warnings_ignored():
            estimators = Parallel(n_jobs=self.n_jobs)(
                delayed(_fit_output)(clone(self.estimator), X, *each) for each in outputs.items()
            )
        self._store(estimators)
        validate_data(self, X, skip_check_array=True)

        for name, fit in zip(self.output_names_, self._fits):
            if not fit.converged_:
                warnings.warn(about(name, UNCONVERGED), ConvergenceWarning, stacklevel=2)
        warn_of(self.diagnostics_)
        return self

    def _store(self, estimators: list[BaseEstimator]) -> None:
        """Set every fitted attribute, after a fit and after loading one."""
        fits = [unwrap(estimator)[0] for estimator in estimators]
        inputs = [fit._fitted.input_names for fit in fits]
        if inputs.count(inputs[0]) < len(inputs):
            raise ValueError(
                f"The outputs were fitted to different inputs, {inputs}, so they form no table. "
                "Use a Pipeline that keeps the same inputs for all, or fit each output alone."
            )
        self.estimators_ = estimators
        self.output_names_ = [fit._fitted.quality.output_name for fit in fits]
        self.models_ = [list(fit.models_) for fit in fits]
        self.delays_ = np.array([fit.delays_ for fit in fits])
        self.gains_ = np.array([[model.gain for model in row] for row in self.models_])
        self.integrator_ = np.array([fit.integrator_ for fit in fits])
        self.gain_status_ = [fit.gain_status_ for fit in fits]
        self.actuators_ = [list(fit.actuators_) for fit in fits]
        self.controller_ = [fit.controller_ for fit in fits]
        self.controller_input_ = [fit.controller_input_ for fit in fits]
        self.controller_r2_ = [fit.controller_r2_ for fit in fits]
        places = range(len(inputs[0]))
        self.has_effect_ = np.array([[has_effect(fit._fitted, k) for k in places] for fit in fits])
        self.converged_ = all(fit.converged_ for fit in fits)
        self._store_diagnostics(through(self, output_diagnostics([fit._fitted for fit in fits])))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle, which may be of an earlier release."""
        super().__setstate__(state)
        if lacks_diagnostics(state):
            self._store(self.estimators_)

    @property
    def _fits(self) -> list[BaseDelayEstimator]:
        """Each output's fit, out of any Pipeline or search."""
        check_is_fitted(self)
        return [unwrap(estimator)[0] for estimator in self.estimators_]

    def _check_rows(self, X: Features) -> None:
        """Refuse an X whose columns are not those of the fit."""
        check_is_fitted(self)
        validate_data(self, as_rows(X), skip_check_array=True, reset=False)

    def _by_output(self, X: Features, y: Features) -> list[tuple[BaseDelayEstimator, Any, Array]]:
        """Each output's fit, with X as that fit sees it, and its column of y."""
        self._check_rows(X)
        outputs = read_outputs(y, self.output_names_).values()
        return [(*unwrap(fit, X), output) for fit, output in zip(self.estimators_, outputs)]

    def predict(self, X: Features) -> Array:
        """Simulate every output from the inputs alone.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The same columns as in `fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_outputs)
            The outputs on every row, in the order of `output_names_`.
        """
        self._check_rows(X)
        return np.column_stack([estimator.predict(X) for estimator in self.estimators_])

    def forecast(self, X: Features, y: Features, horizon: Duration) -> Array:
        """Predict each output from the inputs, and from its own values up to `horizon` before.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The same columns as in `fit`.
        y : array-like or DataFrame of shape (n_samples, n_outputs)
            The outputs, each with NaN where it was not measured.
        horizon : float or timedelta
            How far ahead, in the unit of the time column.

        Returns
        -------
        ndarray of shape (n_samples, n_outputs)
            The forecasts on every row, in the order of `output_names_`.
        """
        outputs = self._by_output(X, y)
        return np.column_stack([fit.forecast(rows, y_k, horizon) for fit, rows, y_k in outputs])

    def estimate_disturbance(self, X: Features, y: Features) -> Array:
        """Estimate the load as it shows at each output.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The same columns as in `fit`.
        y : array-like or DataFrame of shape (n_samples, n_outputs)
            The outputs, each with NaN where it was not measured.

        Returns
        -------
        ndarray of shape (n_samples, n_outputs)
            Each load in its output's unit; 0 where that output's `disturbance_` is "none".
        """
        outputs = self._by_output(X, y)
        return np.column_stack([fit.estimate_disturbance(rows, y_k) for fit, rows, y_k in outputs])

    def score(self, X: Features, y: Features, sample_weight: ArrayLike | None = None) -> float:
        """Compute the mean of the outputs' R², each over the rows where it was measured.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The same columns as in `fit`.
        y : array-like or DataFrame of shape (n_samples, n_outputs)
            The outputs. One that is measured on fewer than two of these rows is left out.
        sample_weight : array-like of shape (n_samples,), optional
            A weight for each row.

        Returns
        -------
        float
            1 for a perfect simulation, and 0 for one no better than each output's mean.
        """
        scores = [
            fit.score(rows, y_k, sample_weight)  # A search's own score may be another measure.
            for fit, rows, y_k in self._by_output(X, y)
            if np.count_nonzero(~np.isnan(y_k)) > 1
        ]
        if not scores:
            raise ValueError("No output is measured on two rows, so there is nothing to score.")
        return float(np.mean(scores))

    def delay_interval(self, confidence: float = CONFIDENCE) -> Array:
        """Give a confidence interval for each path's delay.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that an interval covers the true delay, if the orders are right.

        Returns
        -------
        ndarray of shape (n_outputs, n_inputs, 2)
            Lower and upper ends. An undetermined delay spans its bounds.
        """
        return np.array([fit.delay_interval(confidence) for fit in self._fits])

    def gain_interval(self, confidence: float = CONFIDENCE) -> Array:
        """Give a confidence interval for each path's static gain, or its slope if it integrates.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that an interval covers the true gain, if the orders are right.

        Returns
        -------
        ndarray of shape (n_outputs, n_inputs, 2)
            Lower and upper ends, which are infinite if the gain is undetermined.
        """
        return np.array([fit.gain_interval(confidence) for fit in self._fits])

    def summary(self) -> Summary:
        """Tabulate gain, lag and delay by output and input, marking the paths that carry nothing.

        Returns
        -------
        object
            `print` or `str` gives the text, and a notebook shows it as a table.
        """
        fits = self._fits
        named = zip(self.output_names_, fits)
        notes = tuple(about(name, UNCONVERGED) for name, fit in named if not fit.converged_)
        results = [fit._fitted for fit in fits]
        return tabulate(type(self).__name__, results, self.verdict_, self.warnings_ + notes)

    def to_control(
        self,
        pade_order: int | None = None,
        *,
        rational_part: bool = False,
        time_unit: Duration = 1.0,
        only_effective: bool = False,
    ) -> "control.TransferFunction":
        """Export all paths to python-control as one system. This needs ``sktd[control]``.

        Unless all delays are 0, give `pade_order` or `rational_part` to say what becomes of them.

        Parameters
        ----------
        pade_order : int, optional
            Replace each delay by its Padé approximant of this order.
        rational_part : bool, default=False
            Leave the delays out.
        time_unit : float or timedelta, default=1.0
            The result's unit of time, in the model's units: 3600 turns seconds into hours.
        only_effective : bool, default=False
            Export as 0 the paths where `has_effect_` is False. By default all are as in `predict`,
            since a weak path in a noisy log may be real.

        Returns
        -------
        control.TransferFunction
            A continuous-time system with named inputs and outputs. python-control allows no dot in
            a name, so each becomes an underscore.
        """
        inputs = self._fits[0]._fitted.input_names
        only_effective = flag("only_effective", only_effective)
        zero, choices = DelayedTransferFunction([0], [1]), (pade_order, rational_part, time_unit)
        nums, dens = [], []
        for models, effects in zip(self.models_, self.has_effect_):
            kept = [zero if only_effective and not on else m for m, on in zip(models, effects)]
            pairs = [export.rational_form(m.num, m.den, m.delay, *choices) for m in kept]
            nums.append([num for num, _ in pairs])
            dens.append([den for _, den in pairs])
        return export.as_control(nums, dens, inputs=inputs, outputs=self.output_names_)

    def to_json(self) -> str:
        """Write the parameters and every output's fit as JSON, which later releases will read.

        Returns
        -------
        str
            Strict JSON of plain data, for `from_json` and for ``sktd predict``.

        Raises
        ------
        ValueError
            If `estimator` is a Pipeline or a search, which only a pickle can hold.
        """
        return encode_outputs(self._saved(), self.n_jobs)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Load what `to_json` or ``sktd fit --save-fit`` wrote. This runs no code from it.

        Parameters
        ----------
        text : str or bytes
            The JSON.

        Returns
        -------
        MultiOutputDelayEstimator
            Fitted, with the original's parameters, summary and predictions.

        Raises
        ------
        ValueError
            If the text is damaged, holds something else, or comes from a newer release.
        """
        return cls._from_saved(*decode_outputs(text))

    def _saved(self) -> list[SavedFit]:
        """Each output's fit as the JSON holds it. A Pipeline or a search is refused."""
        fits = self._fits
        if fits[0] is not self.estimators_[0]:
            raise ValueError(
                f"JSON cannot hold the {type(self.estimators_[0]).__name__} around each output's "
                "fit. Use pickle, or transform X beforehand and pass the bare estimator."
            )
        return [fit._saved() for fit in fits]

    @classmethod
    def _from_saved(cls, saved: list[SavedFit], n_jobs: int | None) -> Self:
        """The fitted estimator with these fits, one for each output."""
        fits = estimators_from_saved(saved)
        loaded = cls(clone(fits[0]), n_jobs)
        loaded._store(list(fits))
        loaded.n_features_in_ = fits[0].n_features_in_
        if hasattr(fits[0], "feature_names_in_"):
            loaded.feature_names_in_ = fits[0].feature_names_in_.copy()
        return loaded

    def __sklearn_tags__(self) -> Tags:
        """Tell scikit-learn which X and y are accepted."""
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = get_tags(self.estimator).input_tags.allow_nan
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        tags.regressor_tags.poor_score = True  # The checks' rows are no time series.
        return tags


def estimators_from_saved(saved: list[SavedFit]) -> list[BaseDelayEstimator]:
    """Each saved fit as a fitted estimator, of the class that the first one names."""
    single = saved[0].estimator == SRIVCDelayEstimator.__name__
    kind = SRIVCDelayEstimator if single else RedundantDelayEstimator
    return [kind._from_saved(each) for each in saved]


def _fit_output(estimator: BaseEstimator, X: Features, name: str, y: Array) -> BaseEstimator:
    """Fit one output without warnings. An error names the output."""
    try:
        with fit_warnings_ignored():
            return estimator.fit(X, NamedOutput.of(y, name))
    except ValueError as error:
        raise ValueError(about(name, message_of(error))) from error
