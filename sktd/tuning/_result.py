"""Proposed settings beside the present ones, as data, as text and in a notebook."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sktd._diagnostic import Diagnostic, Verdict, verdict
from sktd._linear.loop import Loop
from sktd._linear.pid import PID, kind, polynomials, with_times_scaled
from sktd._linear.pid_forms import UNITS, Settings, action_text, label, number_text
from sktd._linear.pid_systems import SYSTEMS, in_system
from sktd._tables import Grid, Summary
from sktd._times import SECONDS, duration_text
from sktd.tuning._feedforward import Feedforward, best_feedforward
from sktd.tuning._margins import Margins
from sktd.tuning._plant import Plant

_ADVICE = "Settings are advice. Move to them in steps, with someone at hand who can stop the loop."
_SECONDS = "The plant's times name no unit. These settings hold only if they are in seconds."
_SPANS = "For the numbers of {!r}, pass pv_span and op_span to summary or to_form."
_FIGURES = {
    "max_sensitivity": "peak sensitivity Ms",
    "gain_margin": "gain margin",
    "phase_margin": "phase margin, degrees",
    "delay_margin": "delay margin, {}",
    "load_iae": "IAE after a unit load",
}
_LIMITS = {
    "max_sensitivity": "the limit on Ms",
    "confidence": "the limit on Ms, on a model that is far from sure",
    "max_change": "the most that the gain may rise at once; tune again from a new log",
    "max_noise_gain": "the sensor's noise",
    "closed_loop_time": "the speed that was asked for",
    "method": "the rule",
}


@dataclass(frozen=True)
class Tuning:
    """What `tune` proposes.

    Attributes
    ----------
    pid : PID
        The settings, in the log's units. `to_form` gives the numbers to type in.
    margins : Margins
        With those settings.
    current, current_pid : Margins and PID, or None
        The same for the fit's `controller_`.
    limited_by : str
        The parameter of `tune` that held the gain down: "max_sensitivity", "confidence",
        "max_change", "max_noise_gain" or "closed_loop_time"; for a rule that none did, "method".
    method : str
        As it was given.
    diagnostics : tuple of Diagnostic
        The fit's.
    notes : tuple of str
        What else to know, such as that the valve comes first.
    system : str or None
        As it was given.
    """

    __module__ = "sktd.tuning"

    pid: PID
    margins: Margins
    current: Margins | None
    current_pid: PID | None
    limited_by: str
    method: str
    diagnostics: tuple[Diagnostic, ...]
    notes: tuple[str, ...]
    _plant: Plant = field(repr=False, compare=False)
    system: str | None = None

    @cached_property
    def feedforward(self) -> dict[str, Feedforward]:
        """For each other input of the fit, by name: what best cancels it, and what is done now."""
        plant, found = self._plant, {}
        gains = plant.control.feedforward if plant.control else ()
        for index, name in enumerate(plant.fitted.input_names if plant.fitted else ()):
            if index != plant.index:
                now = gains[index] if gains else None
                found[name] = best_feedforward(*plant.beside(index), self.pid, now)
        return found

    @property
    def verdict(self) -> Verdict:
        """The verdict on the fit that was tuned on: "sound" or "doubtful"."""
        return verdict(self.diagnostics)

    @property
    def load_error_ratio(self) -> float | None:
        """The proposed loop's error after a load, over the present one's; None if unknown."""
        if self.current is None or math.isinf(self.margins.load_iae):
            return None
        return self.margins.load_iae / self.current.load_iae

    @property
    def valve_movement_ratio(self) -> float | None:
        """The proposed loop's valve movement under sensor noise, over the present one's.

        It is None unless the present loop is known and stable.
        """
        if self.current_pid is None or not (self.current and self.current.stable):
            return None
        return self._movement(self.pid) / self._movement(self.current_pid)

    def _movement(self, pid: PID) -> float:
        """The size of the input's changes under white sensor noise, up to a common factor."""
        model = self._plant.models[0]
        omega = np.linspace(0, np.pi / (self._plant.scan or self._plant.operation.step), 2000)[1:]
        num, den = (np.polyval(each, 1j * omega) for each in polynomials(pid))
        answer = num / den / (1 + Loop(model.num, model.den, model.delay, pid).response(omega))
        return float(np.linalg.norm(answer * np.sin(np.pi / 2 * omega / omega[-1])))

    def to_form(self, form: str = "standard", **options: Any) -> Settings:
        """Give the proposed numbers to type in, for the `system` or in a form.

        Parameters
        ----------
        form, **options
            As for `PID.to_form`, but a `time_unit` is converted from the log's own, if that is
            known. A system has its own form and units, and may need the spans.

        Returns
        -------
        Settings
        """
        return self._typed(self.pid, form, options)

    def summary(self, form: str = "standard", **options: Any) -> Summary:
        """Set the present and the proposed settings side by side, with their margins.

        Parameters
        ----------
        form, **options
            As for `to_form`.

        Returns
        -------
        object
            `print` or `str` gives the text, and a notebook shows it as a table.
        """
        if self.system and SYSTEMS[self.system].is_scaled and not options:
            notes = *self.notes, _SPANS.format(self.system)
            return replace(self, system=None, notes=notes).summary(form)
        fitted, notes = self._plant.fitted, self._notes(options)
        settings = self.to_form(form, **options)
        facts = [("Equation", settings.equation), ("Action", action_text(settings))]
        facts += [("Model", str(self._plant.bare))]
        facts += [("Scan time", duration_text(self._plant.scan, self._plant.time_unit))]
        facts += [("Verdict on the fit", self.verdict)] * bool(fitted)
        facts += [("Limited by", f"{self.limited_by}: {_LIMITS[self.limited_by]}")]
        ratios = {"Load error": self.load_error_ratio, "Valve movement": self.valve_movement_ratio}
        facts += [(name, f"{x:.2g} times the present") for name, x in ratios.items() if x]
        facts += [("Note", text) for text in (*notes, _ADVICE)]
        title = f"{kind(self.pid)} settings in the {settings.form} form"
        if fitted:
            driven = fitted.input_names[self._plant.index]
            title += f", for {fitted.quality.output_name} by {driven}"
        tables = self._settings(form, options), self._margins(), self._loads(), tuple(facts)
        doubts = tuple(str(each.message) for each in self.diagnostics)
        return Summary(title, (), tuple(table for table in tables if table[1:]), doubts)

    def _typed(self, pid: PID, form: str, options: dict[str, Any]) -> Settings:
        """A controller's numbers, as `to_form` gives those of the proposal."""
        plant = self._plant
        in_seconds = with_times_scaled(pid, plant.seconds)
        if self.system:
            return in_system(in_seconds, self.system, options | {"form": form})
        if plant.time_unit in SECONDS:
            options = {"time_unit": plant.time_unit if plant.time_unit in UNITS else "s"} | options
        is_named = isinstance(options.get("time_unit"), str)
        return (in_seconds if is_named else pid).to_form(form, **options)

    def _notes(self, options: dict[str, Any]) -> tuple[str, ...]:
        """The notes, and what these arguments of `to_form` take for granted."""
        is_named = isinstance(options.get("time_unit"), str) or bool(self.system)
        return self.notes + (_SECONDS,) * (is_named and self._plant.time_unit not in SECONDS)

    def _loads(self) -> Grid:
        """The table of the feed-forward from each other input, in the log's units."""
        rows = [("Feed-forward from", "Present gain", "Gain", "Lead", "Lag", "Error left")]
        for name, each in self.feedforward.items():
            now = "-" if each.present_gain is None else f"{each.present_gain:.3g}"
            lead, lag = (
                duration_text(x, self._plant.time_unit, ".3g") for x in (each.lead, each.lag)
            )
            rows.append((name, now, f"{each.gain:.3g}", lead, lag, f"{each.error_ratio:.0%}"))
        return tuple(rows)

    def _headings(self, first: str) -> tuple[str, ...]:
        """A table's headings, with a column for the present loop if that is known."""
        return (first, *["Present"] * bool(self.current), "Proposed")

    def _settings(self, form: str, options: dict[str, Any]) -> Grid:
        """The table of the present and the proposed settings, in one form."""
        proposed = self.to_form(form, **options)
        columns: list[Any] = [proposed]
        if self.current_pid:
            try:
                columns.insert(0, self._typed(self.current_pid, form, options))
            except ValueError:  # It has no series form.
                columns.insert(0, {})
        rows = [(*self._headings("Setting"), "Unit")]
        for name, unit in proposed.units.items():
            cells = (number_text(numbers[name]) if numbers else "-" for numbers in columns)
            rows.append((label(name), *cells, unit))
        return tuple(rows)

    def _margins(self) -> Grid:
        """The table of the present and the proposed margins."""
        columns = [each for each in (self.current, self.margins) if each]
        rows = [self._headings("Margin (bad end of its range)" if self.margins.worst else "Margin")]
        for name, text in _FIGURES.items():
            unit = self._plant.time_unit or "log's time"
            rows.append((text.format(unit), *(_cell(column, name) for column in columns)))
        return tuple(rows)

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        """The summary as a table, for a notebook."""
        return self.summary()._repr_html_()


def _cell(margins: Margins, name: str) -> str:
    """One figure as text, with the bad end of its range in brackets."""
    if not margins.stable:
        return "unstable"
    text, worst = f"{getattr(margins, name):.3g}", margins.worst
    if worst is None:
        return text
    return f"{text} ({_cell(worst, name)})"
