"""The estimator that follows a plant through a log, window by window."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.clock import faulty_clock, missing_times
from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.diagnosed import Diagnosed, through
from sktd._estimators.validation import as_rows, read_output, time_name
from sktd._linear.arguments import duration, optional, whole_number
from sktd._results.migrations import lacks_diagnostics, upgraded_track
from sktd._rows.columns import NANOSECOND, Table, other_columns, read_table
from sktd._rows.parameters import read_parameters
from sktd._rows.runs import of_record, records_in_order
from sktd._tracking.diagnostics import track_diagnostics
from sktd._tracking.fits import fit_windows, longest_delays, with_progress
from sktd._tracking.tables import changes_table, reference_flow, track_table
from sktd._tracking.windows import Grid, Stream
from sktd._typing import Duration, Features, Target
from sktd._warnings import warn_of


class DelayTracker(Diagnosed, MetaEstimatorMixin, BaseEstimator):
    """Follow a plant's delay and gain through a log, and say when they changed.

    Each window is fitted afresh over the whole range of delays, so a jump of any size is found.
    The inputs logged before a window give the state in which it starts. What the estimator leaves
    to the data, such as the orders, is chosen in the first window that shows each input's
    response and then kept, since another form would move the delay.

    Parameters
    ----------
    estimator : RedundantDelayEstimator or SRIVCDelayEstimator
        The model and the columns of X. It is cloned for each window. Its `initial_delay` is not
        used, and its `max_delay` is by default 80% of a window above `min_delay`. If it is
        `verbose`, each window is announced; otherwise only long work reports its progress.
    window : float or timedelta
        A window's length, in the unit of the time column, which is seconds for datetimes. It
        should hold several moves of the input.
    step : float or timedelta, optional
        The time from one window's start to the next. The default is half a window.
    n_jobs : int, optional
        The number of windows that joblib fits at once; -1 uses every core.

    Attributes
    ----------
    track_ : record array
        A row for each window and input: `start`, `end`, the `input`'s position; `delay`, `gain`
        and `lag` (the sum of the time constants), each with the ends of its 95% interval, such as
        `delay_low` and `delay_high`; `status`; `n_samples` measured; the fit's `warning_codes`;
        and, with a record column, `record`. The status is one of `delay_status_`, or "failed" if
        the fit raised. The estimates are NaN if it is that or "undetermined". With a `flow_column`
        they hold at `reference_flow_`, and there are also `volume` with its interval, and `flow`,
        the mean in the window and the inputs' history before it.
    changes_ : record array
        A row for each lasting change, for each input that it concerns: its `time`, the `start`
        and `end` between which it lies, `input`, `kind` ("jump" or "drift"), `delay_before`,
        `delay_after`, the same for the gain and the lag, and any `record`. A state of the plant
        has lasted once it fills two windows that do not overlap. With a `flow_column`, there are
        also `volume_before` and `volume_after`.
    reference_flow_ : float
        With a `flow_column`, the `flow` of the first fitted window; NaN until there is one.
    input_names_ : list of str
        The name of each input.
    diagnostics_, verdict_, warnings_, warning_codes_
        As on the estimator, for what concerns the whole track, such as a finding in most windows.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray
        Their names, if they are all strings.

    Examples
    --------
    >>> import numpy as np
    >>> from sktd import DelayedTransferFunction, DelayTracker, RedundantDelayEstimator
    >>> rng = np.random.default_rng(0)
    >>> t, u = np.arange(4000.0), np.repeat(rng.normal(size=200), 20)
    >>> old, new = (DelayedTransferFunction([2], [8, 1], d).simulate(t, u) for d in (10, 30))
    >>> y = np.where(t < 2000, old, new) + 0.1 * rng.normal(size=4000)
    >>> tracker = DelayTracker(RedundantDelayEstimator(n_poles=1), window=500)
    >>> (change,) = tracker.fit(np.column_stack([t, u]), y).changes_
    >>> print(change.kind, change.delay_before.round(), change.delay_after.round())
    jump 10.0 30.0
    >>> print(abs(change.time - 2000) < 250)  # Within half a window.
    True
    """

    __module__ = "sktd"
    _state: dict[str, Any]

    def __init__(
        self,
        estimator: BaseDelayEstimator,
        window: Duration,
        step: Duration | None = None,
        n_jobs: int | None = None,
    ) -> None:
        """Store the arguments unchecked, as scikit-learn requires."""
        self.estimator = estimator
        self.window = window
        self.step = step
        self.n_jobs = n_jobs

    def fit(self, X: Features, y: Target) -> Self:
        """Fit every complete window of a log, forgetting any earlier rows.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The columns that the estimator takes. Rows may come in any order.
        y : array-like of shape (n_samples,)
            The output, with NaN where it was not measured.

        Returns
        -------
        self
            The fitted tracker, to which `partial_fit` can add later rows.
        """
        X = as_rows(X)
        state = self._advanced(None, X, y)
        fits = state["fits"]
        if not fits:
            span = max(np.ptp(each["ticks"]) for each in state["streams"].values())
            raise ValueError(
                f"window={state['grid']['window']:g} is longer than the log, whose longest record "
                f"lasts {span * float(state['layout']['tick']):g}. Shorten it, and check that it "
                "is in the unit of the time column (seconds for datetimes)."
            )
        errors = [fit["error"] for fit in fits if fit["fitted"] or fit["error"]]
        if errors and all(errors):
            raise ValueError(f"No window could be fitted. The first: {errors[0]}")
        warn_of(self._store(state, X, fresh=True))
        return self

    def partial_fit(self, X: Features, y: Target) -> Self:
        """Add rows, and fit the windows that they complete.

        The track is the same as from one `fit` to all the rows. Only the rows that later windows
        need are kept. A call that raises leaves the tracker as it was.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_columns)
            Any number of rows, in any order, but none before the end of a fitted window.
        y : array-like of shape (n_samples,)
            The output, with NaN where it was not measured.

        Returns
        -------
        self
            The tracker.
        """
        state = getattr(self, "_state", None)
        if getattr(X, "shape", ())[:1] == np.shape(y)[:1] == (0,):  # A poll that brought nothing.
            return self
        X = as_rows(X)
        if state is not None:
            validate_data(self, X, skip_check_array=True, reset=False)
        warn_of(self._store(self._advanced(state, X, y), X, fresh=state is None))
        return self

    def _advanced(self, state: dict[str, Any] | None, X: Any, y: Target) -> dict[str, Any]:
        """The state after more rows. It is plain data, so that a pickle names nothing private.

        It has the fields of the `grid`, of the `layout` (a `Table` with no rows) and of each
        record's `Stream`; the `fits` of the windows; and the `diagnostics` of the clock.
        """
        window, step, params = self._checked()
        table = read_table(
            X, params["time_column"], params["record_column"], **other_columns(params)
        )
        specs = read_parameters(params, table.names).inputs
        grid = Grid(window, step, history=window + max(longest_delays(specs, window)))
        counted = table.with_tick(NANOSECOND)  # Chunks may differ in the resolution of their times.
        layout = replace(counted.take(np.arange(0)), time_name=time_name(X, table))
        state = state or {"layout": vars(layout), "grid": vars(grid), "streams": {}, "fits": []}
        _require_continuation(Table(**state["layout"]), Grid(**state["grid"]), layout, grid)

        output = read_output(y, len(table.ticks))
        # Windows are sorted, so their fits could not see a clock that runs backwards.
        found = filter(None, [missing_times(table), faulty_clock(table, output)])
        by_code = {each.code: each for each in found}
        state = state | {"diagnostics": by_code | state.get("diagnostics", {})}

        streams, due = dict(state["streams"]), []
        for label, rows in records_in_order(table):
            stream = Stream.of(counted, output, rows)
            if label in streams:
                stream = _joined(Stream(**streams[label]), stream, label, layout)
            complete, stream = stream.cut(grid, layout)
            due += [(label, stream, *each) for each in complete]
            streams[label] = vars(stream.trimmed(grid, layout))
        if not due:
            return state | {"streams": streams}

        due.sort(key=lambda each: (each[1].origin, str(each[0]), each[2]))
        windows = (stream.window(number, rows, grid, layout) for _, stream, number, rows in due)
        results = fit_windows(
            self.estimator, specs, layout, grid, state["fits"], windows, self.n_jobs
        )
        results = with_progress(results, len(due), bool(params["verbose"]))
        fits = state["fits"] + [
            fit | {"record": label, "origin": stream.origin}
            for fit, (label, stream, *_) in zip(results, due)
        ]
        fits.sort(key=lambda fit: (fit["origin"], str(fit["record"]), fit["number"]))
        return state | {"streams": streams, "fits": fits}

    def _checked(self) -> tuple[float, float, dict[str, Any]]:
        """The window, the step, and the estimator's parameters."""
        if not isinstance(self.estimator, BaseDelayEstimator):
            raise TypeError(
                "estimator must be a RedundantDelayEstimator or an SRIVCDelayEstimator; got "
                f"{self.estimator!r}. Track one output at a time, and put any transformers before "
                "the tracker in a Pipeline."
            )
        if self.n_jobs is not None and self.n_jobs != -1:
            whole_number("n_jobs", self.n_jobs, at_least=1, other=", -1 or None")
        window = duration("window", self.window, positive=True)
        step = optional(duration, "step", self.step, positive=True) or window / 2
        return window, step, self.estimator.get_params(deep=False)

    def _store(self, state: dict[str, Any], X: Any, fresh: bool) -> list[Diagnostic]:
        """Take on a state, and return the diagnostics that have not been told before."""
        if fresh:
            validate_data(self, X, skip_check_array=True)
        earlier = {} if fresh else self._state
        self._state = state
        if state["fits"] is earlier.get("fits") and state["diagnostics"] == earlier["diagnostics"]:
            return []
        told = () if fresh else self.warning_codes_
        self._tables: dict[str, np.recarray] = {}
        self.input_names_ = list(state["layout"]["names"])
        self._diagnose()
        return [each for each in self.diagnostics_ if each.code not in told]

    def _diagnose(self) -> None:
        """Set the diagnostics of the whole track from the state."""
        state = self._state
        found = track_diagnostics(state["fits"], Table(**state["layout"]), Grid(**state["grid"]))
        by_code = {each.code: each for each in found} | state["diagnostics"]
        self._store_diagnostics(through(self, by_code.values()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle, which may be of an earlier release."""
        super().__setstate__(state)
        if "_state" in state:
            self._state = upgraded_track(self._state)
        if lacks_diagnostics(state):
            self._diagnose()

    def _table(self, name: str) -> np.recarray:
        """The "track" or the "changes" as a record array.

        It is built when it is first read, so that a stream does not pay for its past at each row.
        """
        check_is_fitted(self)
        if name not in self._tables:
            state, build = self._state, track_table if name == "track" else changes_table
            self._tables[name] = build(
                state["fits"], Table(**state["layout"]), Grid(**state["grid"])
            )
        return self._tables[name]

    @property
    def track_(self) -> np.recarray:
        """The estimates of each window, for each input."""
        return self._table("track")

    @property
    def changes_(self) -> np.recarray:
        """The lasting changes of the plant."""
        return self._table("changes")

    @property
    def reference_flow_(self) -> float:
        """The flow at which the delays and lags of all windows hold."""
        check_is_fitted(self)
        if "flow_column" not in self._state["layout"]["others"]:
            raise AttributeError(
                "reference_flow_ needs a flow. Name its column in the estimator's flow_column."
            )
        return reference_flow(self._state["fits"])

    def __sklearn_tags__(self) -> Tags:
        """Tell scikit-learn which X and y are accepted."""
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.target_tags.required = True
        return tags


def _require_continuation(layout: Table, grid: Grid, new_layout: Table, new_grid: Grid) -> None:
    """Refuse new rows whose windows, columns or kind of time differ from the earlier ones'."""
    roles = [(each.names, list(each.others), each.labels is None) for each in (layout, new_layout)]
    if grid != new_grid or roles[0] != roles[1]:
        raise ValueError(
            "window, step, the delay's bounds or the estimator's columns have changed since the "
            "first rows. Set them back, or call fit to start again."
        )
    if layout.kind != new_layout.kind:
        raise ValueError(
            f"The time column {layout.time_name!r} holds {new_layout.kind}, and earlier it held "
            f"{layout.kind}. Convert it to the same kind."
        )


def _joined(earlier: Stream, later: Stream, label: Hashable, layout: Table) -> Stream:
    """A record's stream with more rows, which must not belong to a window that is fitted."""
    if earlier.closed is not None and later.ticks[0] < earlier.closed:
        late, closed = map(layout.time_text, (later.ticks[0], earlier.closed))
        where = of_record(label)
        raise ValueError(
            f"A row{where} at time {late} comes too late: windows up to {closed} have been fitted. "
            "Drop the rows before that, hold chunks back until they are complete, or call fit."
        )
    return earlier.joined(later)
