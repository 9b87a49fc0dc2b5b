"""Checking the parameters against the data, and scaling both for the algorithms."""

import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktd._identification.data.record import Record, Settings
from sktd._identification.selection.noise_model import is_evenly_sampled
from sktd._identification.selection.robust import without_sentinels
from sktd._linear.arguments import choice
from sktd._rows import parameters as check
from sktd._rows.columns import Table
from sktd._rows.runs import (
    GAP_STEPS,
    Run,
    earlier_levels,
    records,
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
    specs: list[check.InputSpec]
    record: Record
    units: Units
    settings: Settings


def prepare(params: Mapping[str, Any], table: Table, y: Array) -> Prepared:
    """Check the parameters against the data, and scale both."""
    specs = check.input_specs(params, table.names)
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
    max_gap, least = None, 0.0
    if not check.is_auto(params["max_gap"]):
        max_gap = check.duration("max_gap", params["max_gap"], closed=False, infinite=True)
    elif not measured.all():
        steps = [np.diff(np.sort(table.ticks[rows][measured[rows]])) for _, rows in records(table)]
        least = GAP_STEPS * float(table.tick) * typical_step(np.concatenate(steps))
    runs, max_gap = split_runs(table, max_gap, least)
    levels = earlier_levels(runs, [spec.initial_input for spec in specs])
    for run, own in zip(runs, levels):
        require_inputs(own, run, table.names)
    fit_intercept = check.flag("fit_intercept", params["fit_intercept"])
    if params["loss"] == "huber":
        y = without_sentinels(y)
    record, units = scaled_record(runs, levels, y, specs, fit_intercept)
    settings = _settings(params, units.step)
    if settings.noise_order > 1 and not is_evenly_sampled(record):
        raise ValueError(
            f"noise_order={settings.noise_order} needs outputs on a regular clock, and this one is "
            "irregular or has missing outputs. Use noise_order=1, which is exact on any clock."
        )
    return Prepared(runs, levels, max_gap, specs, record, units, settings)


def _settings(params: Mapping[str, Any], step: float) -> Settings:
    def frequency(name: str) -> float | None:
        return None if params[name] is None else check.number(name, params[name], 0.0) * step

    def delay_step(name: str, infinite: bool) -> float | None:
        value = check.optional(check.duration, name, params[name], closed=False, infinite=infinite)
        return None if value is None else value / step

    began = time.perf_counter()

    def report(message: str) -> None:
        print(f"[sktd {time.perf_counter() - began:6.2f} s] {message}", file=sys.stderr)

    settings = Settings(
        bandwidth=frequency("bandwidth"),
        svf_cutoff=frequency("svf_cutoff"),
        filter_order=check.integer(
            "filter_order", params["filter_order"], 1, check.MAX_FILTER_ORDER
        ),
        max_iter=check.integer("max_iter", params["max_iter"], 1),
        tol=check.number("tol", params["tol"], 0.0, closed=True),
        min_delay_step=delay_step("min_delay_step", False),
        max_delay_step=delay_step("max_delay_step", True),
        initial_state=choice(
            "initial_state", params["initial_state"], ("auto", "rest", "estimate")
        ),
        noise_order=check.integer("noise_order", params["noise_order"], 0, check.MAX_NOISE_ORDER),
        loss=choice("loss", params["loss"], ("squared", "huber")),
    )
    if (settings.min_delay_step or 0) >= (settings.max_delay_step or np.inf):
        raise ValueError(
            f"min_delay_step={params['min_delay_step']} must be less than max_delay_step="
            f"{params['max_delay_step']}, or no step is allowed."
        )
    verbose = (
        params["verbose"]
        if params["verbose"] in (True, False)
        else check.integer("verbose", params["verbose"], 0)
    )
    return replace(settings, report=report) if verbose else settings
