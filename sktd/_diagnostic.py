"""A finding about a result as data, how grave each kind is, and the verdict on several."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

Severity = Literal["note", "doubtful", "unusable"]
Verdict = Literal["sound", "doubtful", "unusable"]
Time = int | float | np.datetime64 | datetime.datetime | np.timedelta64
Setting = None | bool | int | float | str
Remedy = dict[str, Setting | list[Setting]]

# If no input has an effect, whatever is doubtful makes the fit unusable. A fault of the rows that
# was mended is only a note.
SEVERITIES: dict[str, Severity] = {
    # The clock and the readings.
    "not_a_clock": "unusable",
    "clock_restart": "unusable",
    "coarse_clock": "doubtful",
    "scaled_time": "unusable",
    "wild_time": "doubtful",
    "missing_time": "note",
    "missing_input": "doubtful",
    "hidden_move": "note",
    "words": "note",
    "stalled": "note",
    "wrapped": "note",
    "filled_forward": "doubtful",
    "interpolated": "doubtful",
    "frozen": "doubtful",
    "clipped": "doubtful",
    "outliers": "doubtful",
    "negative_delay": "unusable",
    # The experiment.
    "uninformative": "unusable",
    "swapped_setpoint": "unusable",
    "feedback": "doubtful",
    "retuned": "note",
    "constant_input": "note",
    "no_effect": "doubtful",
    "weak_input": "doubtful",
    "collinear": "doubtful",
    "periodic_input": "doubtful",
    "rival_delay": "doubtful",
    "load_or_response": "doubtful",
    "undetermined_actuator": "note",
    "too_slow": "doubtful",
    "too_few_rows": "unusable",
    # The model.
    "unstable": "unusable",
    "stuck_valve": "unusable",
    "limit_cycle": "doubtful",
    "undetermined_gain": "doubtful",
    "not_held": "unusable",
    "missed_setpoint": "doubtful",
    "hunting": "doubtful",
    "nonlinear": "doubtful",
    "changing": "doubtful",
    "missed_dynamics": "doubtful",
    "tight_bounds": "doubtful",
    "delay_at_bound": "doubtful",
    "gain_at_bound": "doubtful",
    "time_constant_at_bound": "doubtful",
    "undetermined_delay": "doubtful",
    "spare_pole": "note",
    "cancellation": "note",
    "too_fast": "note",
    # Predicting.
    "thinned": "unusable",
    "unknown_level": "doubtful",
    "unknown_start": "doubtful",
    "time_kind": "doubtful",
    # Tracking.
    "failed_windows": "doubtful",
    "undetermined_windows": "unusable",
    "lost_track": "doubtful",
    # The command line's, for warnings that have no code in Python.
    "reading": "note",
    "not_converged": "note",
}


@dataclass(frozen=True)
class Diagnostic:
    """A finding about a result, for programs to act on.

    Attributes
    ----------
    code : str
        Its kind, such as "feedback", which stays the same from one release to the next.
    message : str
        The cause and what to do, in words that may change.
    severity : {"note", "doubtful", "unusable"}
        After a note the result stands. A doubtful one may be biased, and an unusable one must not
        be used.
    input : str or None
        The name of the input that it concerns, if it concerns one.
    times : tuple of pairs
        The first and the last time of each stretch of the log that it concerns. They compare with
        the time column: numbers, `numpy.datetime64`, `numpy.timedelta64` or, if that has a time
        zone, `datetime.datetime`.
    remedy : dict or None
        Parameters for `set_params` with which a refit is free of it. None if no parameter helps,
        or if only you can choose the value.

    Examples
    --------
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> X, y = make_second_order(n_samples=1000, random_state=0)
    >>> estimator = RedundantDelayEstimator(max_gain=1.5).fit(X, y)
    >>> (found,) = estimator.diagnostics_
    >>> found.code, found.remedy, estimator.verdict_
    ('gain_at_bound', {'max_gain': None}, 'doubtful')
    >>> estimator.set_params(**found.remedy).fit(X, y).verdict_
    'sound'
    """

    __module__ = "sktd"

    code: str
    message: str
    severity: Severity
    input: str | None = None
    times: tuple[tuple[Time, Time], ...] = ()
    remedy: Remedy | None = field(default=None, hash=False)


def verdict(diagnostics: Iterable[Diagnostic]) -> Verdict:
    """The worst severity, or "sound" if there are only notes."""
    found = {each.severity for each in diagnostics}
    return "unusable" if "unusable" in found else "doubtful" if "doubtful" in found else "sound"
