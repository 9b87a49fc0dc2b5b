"""Checking the parameters against the data, and scaling both for the algorithms."""

import sys
import time
from dataclasses import dataclass, replace

import numpy as np

from sktd._identification.data.record import Record, Settings
from sktd._identification.selection.noise_model import is_evenly_sampled
from sktd._identification.selection.robust import without_sentinels
from sktd._identification.selection.structure import Form, Structure
from sktd._rows.columns import Table
from sktd._rows.flow import check_flow, with_earlier_flows
from sktd._rows.parameters import InputSpec, Parameters
from sktd._rows.runs import (
    GAP_STEPS,
    Run,
    earlier_levels,
    measured_in_order,
    outages,
    require_inputs,
    split_runs,
    typical_step,
)
from sktd._rows.scaling import Units, scaled_record
from sktd._typing import Array


@dataclass(frozen=True)
class Prepared:
    """The data, cut into runs and scaled, with the checked parameters."""

    runs: list[Run]
    levels: Array
    max_gap: float
    specs: list[InputSpec]
    record: Record
    units: Units
    settings: Settings

    def with_structure(self, structure: Structure) -> "Prepared":
        """The data with the integrators, actuators and holds that were chosen for "auto"."""
        forms, specs = dict(zip(self.units.active, structure.forms)), []
        for index, spec in enumerate(self.specs):
            form = forms.get(index, Form(0, 0, bool(spec.integrator), None, "zoh"))
            actuator = form.actuator if spec.automatic.actuator else spec.actuator
            hold = form.hold if spec.automatic.hold else spec.hold
            specs.append(replace(spec, integrator=form.integrator, actuator=actuator, hold=hold))
        drifts = any(form.integrator for form in structure.forms)
        same = drifts == self.record.drifts  # Then the record keeps what it has cached.
        record = self.record if same else replace(self.record, drifts=drifts)
        return replace(self, specs=specs, record=record)


def prepare(parameters: Parameters, table: Table, y: Array) -> Prepared:
    """Check the parameters against the data, and scale both."""
    specs = parameters.inputs
    y = table.timed(y)
    measured = ~np.isnan(y)
    if measured.sum() < 3:
        raise ValueError(
            f"y is measured (not NaN) at {measured.sum()} sample(s), and a fit needs at least 3. "
            "Use a longer record."
        )
    if np.ptp(table.ticks) == 0:
        raise ValueError(
            f"The time column {table.time_name!r} is the same on every row. Set time_column to "
            "the clock."
        )
    least = 0.0
    if parameters.max_gap is None and not measured.all():
        steps = [np.diff(table.ticks[rows]) for rows in measured_in_order(table, y)]
        least = GAP_STEPS * float(table.tick) * typical_step(np.concatenate(steps))
    runs, max_gap = split_runs(table, parameters.max_gap, least)
    if len(lost := outages(runs, max_gap, measured)):  # They are pauses, like rows never written.
        without = replace(table, timeless=np.union1d(table.timeless, lost))
        runs, max_gap = split_runs(without, parameters.max_gap, max_gap)
    if "flow_column" in table.others:
        check_flow(table.others["flow_column"])
        runs = with_earlier_flows(runs)
    levels = earlier_levels(runs, [spec.initial_input for spec in specs])
    for run, run_levels in zip(runs, levels):
        require_inputs(run_levels, run, table.names)
    if parameters.loss == "huber":
        y = without_sentinels(y)
    setpoint = table.others.get("setpoint_column")
    if setpoint is not None and np.isnan(setpoint).all():
        raise ValueError(
            f"setpoint_column={parameters.setpoint_column!r} is NaN on every row. Give it values, "
            "or drop the column and the parameter."
        )
    record, units = scaled_record(runs, levels, y, specs, parameters.fit_intercept, table.others)
    settings = _settings(parameters, units.step)
    if settings.noise_order > 1 and not is_evenly_sampled(record):
        raise ValueError(
            f"noise_order={settings.noise_order} needs outputs on a regular clock, and this one is "
            "irregular or has missing outputs. Use noise_order=1, which is exact on any clock."
        )
    return Prepared(runs, levels, max_gap, specs, record, units, settings)


def _settings(parameters: Parameters, step: float) -> Settings:
    """The solver's share of the parameters, with time counted in `step`s."""
    began = time.perf_counter()

    def report(message: str) -> None:
        """With `verbose`, print a line of progress and the time taken so far."""
        if parameters.verbose:
            print(f"[sktd {time.perf_counter() - began:6.2f} s] {message}", file=sys.stderr)

    return Settings(
        bandwidth=parameters.bandwidth and parameters.bandwidth * step,
        svf_cutoff=parameters.svf_cutoff and parameters.svf_cutoff * step,
        filter_order=parameters.filter_order,
        max_iter=parameters.max_iter,
        tol=parameters.tol,
        min_delay_step=parameters.min_delay_step and parameters.min_delay_step / step,
        max_delay_step=parameters.max_delay_step and parameters.max_delay_step / step,
        initial_state=parameters.initial_state,
        disturbance=parameters.disturbance,
        noise_order=parameters.noise_order,
        loss=parameters.loss,
        report=report,
    )
