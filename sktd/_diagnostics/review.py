"""What the checks of a fit get to look at, and how a check makes its diagnostic."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from sktd._diagnostic import SEVERITIES, Diagnostic, Remedy, Setting
from sktd._identification.data.record import Channel
from sktd._identification.identify import IdentificationResult
from sktd._identification.inference.misfit import leaves_only_noise
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.selection.structure import IdentificationProblem
from sktd._results.estimates import Estimates, Part
from sktd._results.quality import Quality
from sktd._results.simulation import Plant
from sktd._rows.columns import Table
from sktd._rows.parameters import Parameters
from sktd._rows.places import Message, Place
from sktd._rows.preparation import Prepared
from sktd._rows.runs import measured_rows
from sktd._rows.scaling import Units
from sktd._typing import Array

_FEWEST_LEVELS = 8  # Of a rounded output. With fewer, a poor fit may also stay within one of them.


def diagnostic(
    code: str,
    message: str,
    input: str | None = None,
    place: Place | None = None,
    remedy: Remedy | None = None,
) -> Diagnostic:
    """A diagnostic of the code's usual severity. The message may hold `place` as text."""
    times = place.times if place else ()
    return Diagnostic(code, Message(message, place), SEVERITIES[code], input, times, remedy)


@dataclass(frozen=True)
class Review:
    """The rows, and the finished fit to them, in scaled units and in the user's."""

    parameters: Parameters
    table: Table
    y: Array
    data: Prepared
    problem: IdentificationProblem
    result: IdentificationResult
    estimates: Estimates
    plant: Plant
    quality: Quality

    @property
    def fit(self) -> Fit:
        """The final fit, in scaled units."""
        return self.result.best.fit

    @property
    def units(self) -> Units:
        """The scales that take the fit to the user's units."""
        return self.data.units

    @cached_property
    def rows(self) -> Array:
        """For each of the record's outputs, its position in the table."""
        return measured_rows(self.data.runs, self.y)

    @property
    def leaves_no_fault(self) -> bool:
        """Whether the fit leaves nothing that a fault could explain, or too few rows to tell."""
        objective = self.fit.objective
        plain = objective.load is None and objective.whiten is None and leaves_only_noise(self.fit)
        return plain or not objective.is_ample or self.is_exact

    @cached_property
    def is_exact(self) -> bool:
        """Whether the fit leaves only the rounding of the readings, whatever stood in for them."""
        logged = replace(self.fit.objective, record=self.data.record)
        gaps = np.diff(np.unique(logged.record.y))
        rounded = len(gaps) >= _FEWEST_LEVELS and np.abs(self.fit.error).max() <= gaps.min()
        return bool(rounded) or replace(self.fit, objective=logged).is_exact

    def of_input(self, index: int) -> "InputReview":
        """The same, for the checks of the input at `index` among the user's."""
        shared = {each.name: getattr(self, each.name) for each in fields(Review)}
        return InputReview(**shared, index=index)

    def of_channel(self, k: int) -> "InputReview":
        """The same, for the checks of the scaled fit's input `k`."""
        return self.of_input(self.units.active[k])


@dataclass(frozen=True)
class InputReview(Review):
    """A review of the input at `index` among the user's."""

    index: int

    @property
    def name(self) -> str:
        """The input's name, in quotes."""
        return repr(self.table.names[self.index])

    @property
    def k(self) -> int:
        """Its position in the scaled fit, which has only the inputs that change."""
        return self.units.active.index(self.index)

    @property
    def form(self) -> Channel:
        """The orders, the bounds and any feedback with which it was fitted."""
        return self.fit.objective.channels[self.k]

    @property
    def part(self) -> Part:
        """Its share of the estimates."""
        return self.estimates.parts[self.index]

    def gain(self, fit: Fit, place: int | None = None) -> float:
        """Its static gain in a fit, or that of the fit's model at `place`, in the user's units."""
        k, units = self.k, self.units
        integrates = fit.objective.channels[k].integrator
        scale = units.y_scale / units.u_scales[k] / units.step**integrates
        return float(fit.gain(k if place is None else place) * scale)

    def diagnostic(
        self,
        code: str,
        message: str,
        place: Place | None = None,
        remedy: Mapping[str, Setting] | None = None,
    ) -> Diagnostic:
        """A diagnostic about this input, with any `remedy` for it alone."""
        changes = self.parameters.changed(self.index, remedy) if remedy else None
        return diagnostic(code, message, self.table.names[self.index], place, changes)
