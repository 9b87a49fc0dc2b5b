"""What a command has found wrong: its warnings and its verdict, also as JSON."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sktd._cli.arguments import in_flags
from sktd._cli.places import time_json, time_text
from sktd._cli.signals import Signals
from sktd._cli.terminal import complain
from sktd._diagnostic import SEVERITIES, Diagnostic, Verdict, verdict
from sktd._rows.places import by_times


class Report:
    """The findings of one command, in the command line's words.

    `caught` is the list that Python adds each warning to. They go to standard error at the next
    use of the report.
    """

    def __init__(self, caught: list[warnings.WarningMessage]) -> None:
        self._caught = caught
        self._signals: Signals | None = None
        self._warned: list[Diagnostic] = []
        self._added: list[Diagnostic] = []

    def follow(self, signals: Signals) -> None:
        """From now on, the rows that a message names are those of these signals."""
        self.flush()
        self._signals = signals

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
        if self._signals is not None:
            message = by_times(message, partial(time_text, self._signals))
        return in_flags(str(message))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages that went to standard error."""
        self.flush()
        return tuple(each.message for each in self._warned)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The warnings as data, and then the other findings."""
        self.flush()
        return self._warned + [each for each in self._added if each not in self._warned]

    @property
    def verdict(self) -> Verdict:
        """What ``--strict`` goes by."""
        return verdict(self.diagnostics)

    def keys(self) -> dict[str, Any]:
        """The keys that end every command's JSON."""
        return {
            "warnings": self.warnings,
            "warning_codes": [each.code for each in self._warned],
            "verdict": self.verdict,
            "diagnostics": [self._json(each) for each in self.diagnostics],
        }

    def _json(self, found: Diagnostic) -> dict[str, Any]:
        times = [[time_json(self._signals, end) for end in ends] for ends in found.times]
        # Several outputs and the tracker hold the estimator that the flags describe.
        remedy = found.remedy and {key.split("__")[-1]: own for key, own in found.remedy.items()}
        return vars(found) | {"times": times, "remedy": remedy}


def _as_diagnostic(warning: Warning | str) -> Diagnostic:
    """Besides the estimator's checks, only its solver and the reading of the log warn."""
    usual = "not_converged" if isinstance(warning, ConvergenceWarning) else "reading"
    return getattr(warning, "diagnostic", None) or Diagnostic(
        usual, str(warning), SEVERITIES[usual]
    )


def output_columns(y: Any) -> list[Any]:
    """A Series for each output in `Signals.y`."""
    if y is None:
        return []
    return [y] if y.ndim == 1 else [column for _, column in y.items()]


def by_output(figures: list[dict[str, Any]]) -> dict[str, Any]:
    """One output's figures as they are; several outputs' as a list under each key."""
    if len(figures) == 1:
        return figures[0]
    return {key: [own[key] for own in figures] for key in figures[0]}


def strict(value: Any) -> Any:
    """Plain Python values, with None for the numbers that JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
