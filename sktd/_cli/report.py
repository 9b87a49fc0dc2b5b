"""What a command has found wrong: its warnings and its verdict, also as JSON."""

import datetime
import json
import math
import os
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sktd._cli.arguments import in_flags
from sktd._cli.terminal import complain
from sktd._diagnostic import SEVERITIES, Diagnostic, Time, Verdict, verdict
from sktd._logs.period import as_logged
from sktd._rows.columns import Table
from sktd._rows.places import by_times


class Report:
    """The findings of one command, in the command line's words.

    `caught` is the list that Python adds each warning to. They go to standard error at the next
    use of the report.
    """

    def __init__(self, caught: list[warnings.WarningMessage]) -> None:
        """Begin with no findings."""
        self.was_interrupted = False  # Then the result is shown, although it is not whole.
        self.failure = ""  # Likewise, but the command fails with this message.
        self._caught = caught
        self._table: Table | None = None
        self._warned: list[Diagnostic] = []
        self._added: list[Diagnostic] = []

    def follow(self, table: Table) -> None:
        """From now on, the rows that a message names are those of this table."""
        self.flush()
        self._table = table

    def add(self, diagnostics: Iterable[Diagnostic]) -> None:
        """Count findings towards the verdict that are no warnings of this run, as a saved fit's."""
        self._added += [replace(each, message=in_flags(each.message)) for each in diagnostics]

    def flush(self) -> None:
        """Print the warnings that have arisen, each once."""
        while self._caught:
            found = _as_diagnostic(self._caught.pop(0).message)
            found = replace(found, message=self.worded(found.message))
            if all(found.message != each.message for each in self._warned):
                self._warned.append(found)
                complain("warning", found.message)

    def worded(self, message: object) -> str:
        """A warning's or an error's message, with flags for parameters and times for rows."""
        return in_flags(by_times(message, self._time_of) if self._table else str(message))

    def _time_of(self, row: int) -> str:
        """The time of a row and any record's label, since its number is no line of the file."""
        assert self._table is not None
        table, text = self._table, as_logged(self._table, self._table.ticks[row])
        return text if table.labels is None else f"{text} of record {str(table.labels[row])!r}"

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The warnings as data, and then the other findings."""
        self.flush()
        return self._warned + [each for each in self._added if each not in self._warned]

    @property
    def for_result(self) -> tuple[str, ...]:
        """The findings for a result in text to list: none twice on one screen or in one file."""
        with suppress(OSError, ValueError):  # A stream may be no file.
            if os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno()):
                others = [each.message for each in self.diagnostics[len(self._warned) :]]
                return (*["See those above."] * bool(self._warned), *others)
        return tuple(each.message for each in self.diagnostics)

    @property
    def verdict(self) -> Verdict:
        """What ``--strict`` goes by."""
        return verdict(self.diagnostics)

    def keys(self) -> dict[str, Any]:
        """The keys that end every command's JSON."""
        self.flush()
        return {
            "warnings": [each.message for each in self._warned],
            "warning_codes": [each.code for each in self._warned],
            "verdict": self.verdict,
            "diagnostics": [self._json(each) for each in self.diagnostics],
        }

    def _json(self, found: Diagnostic) -> dict[str, Any]:
        """A diagnostic as plain values."""
        zone = self._table.zone if self._table else None
        times = [[json_time(end, zone) for end in ends] for ends in found.times]
        # Several outputs and the tracker hold the estimator that the flags describe.
        remedy = found.remedy and {key.split("__")[-1]: x for key, x in found.remedy.items()}
        return vars(found) | {"times": times, "remedy": remedy}


def _as_diagnostic(warning: Warning | str) -> Diagnostic:
    """The diagnostic that a warning carries; one without comes from the solver or the reader."""
    usual = "not_converged" if isinstance(warning, ConvergenceWarning) else "reading"
    return getattr(warning, "diagnostic", None) or Diagnostic(
        usual, str(warning), SEVERITIES[usual]
    )


def by_output(figures: list[dict[str, Any]]) -> dict[str, Any]:
    """One output's figures as they are; several outputs' as a list under each key."""
    if len(figures) == 1:
        return figures[0]
    return {key: [each[key] for each in figures] for key in figures[0]}


def json_text(result: dict[str, Any]) -> str:
    """Strict JSON, with null for the numbers that it lacks."""

    def plain(value: Any) -> Any:
        """The value in Python's types, with None for NaN and infinity."""
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(plain(result), indent=2, allow_nan=False)


def json_time(time: Time, zone: datetime.tzinfo | None) -> Any:
    """A number as it is, a duration in seconds, or a date in ISO 8601 in the log's `zone`."""
    import pandas as pd

    if isinstance(time, np.timedelta64):
        return float(time / np.timedelta64(1, "s"))
    if not isinstance(time, np.datetime64 | datetime.datetime):
        return time
    stamp = pd.to_datetime(time, utc=True).tz_convert(zone) if zone else pd.Timestamp(time)
    return stamp.isoformat()
