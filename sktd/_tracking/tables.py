"""The windows' results as the record arrays `track_` and `changes_`."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sktd._rows.columns import Table
from sktd._tracking.changes import Change, Series, find_changes
from sktd._tracking.fits import QUANTITIES, Z
from sktd._tracking.windows import Grid, ticks_after
from sktd._typing import Array

Fits = list[dict[str, Any]]  # What `fit_window` gave, each with its `record` and `origin`.
Chain = list[tuple[float, dict[str, Any]]]  # Fits on one clock, each with its start.

NO_ESTIMATE = ("undetermined", "failed")
_CORRELATION = 0.95  # The share relied on. Errors trade along a curve, not quite along a line.
_RESOLUTION = 1e-3  # Of a value. Without noise, errors shrink to rounding, which is no change.


def reference_flow(fits: Fits) -> float:
    """The mean flow of the first window that was fitted, which later rows leave as it is."""
    return next((fit["flow"] for fit in fits if fit["flow"] > 0), np.nan)


def _comparable(fits: Fits) -> Fits:
    """The fits with their delays and lags converted to the reference flow, if there is one."""
    reference = reference_flow(fits)
    if np.isnan(reference):
        return fits
    factors = (np.where(fit["carried"], fit["flow"] / reference, 1.0) for fit in fits)
    return [f | {"estimates": f["estimates"] * by[..., None]} for f, by in zip(fits, factors)]


def _volume_factors(fits: Fits, inputs: Array) -> Array:
    """The factor from each of these inputs' delays to its volume; NaN if it ignores the flow."""
    carried = [k for fit in fits if fit["flow"] > 0 for k in np.flatnonzero(fit["carried"][:, 0])]
    return np.where(np.isin(inputs, carried), reference_flow(fits), np.nan)


def track_table(fits: Fits, layout: Table, grid: Grid) -> np.recarray:
    """A row for each window and input."""
    count, fits = len(layout.names), _comparable(fits)

    def repeated(values: Any) -> Array:
        """Each window's value once for each input."""
        return np.repeat(values, count)

    since = grid.step * np.array([fit["number"] for fit in fits], dtype=float)
    origins = np.array([fit["origin"] for fit in fits])
    estimates = np.reshape([fit["estimates"] for fit in fits], (-1, len(QUANTITIES), 3))
    fields = {
        "start": repeated(_times(layout, origins, since)),
        "end": repeated(_times(layout, origins, since + grid.window)),
        "input": np.tile(np.arange(count), len(fits)),
    }
    for k, name in enumerate(QUANTITIES):
        fields |= dict(zip([name, f"{name}_low", f"{name}_high"], estimates[:, k].T))
    if "flow_column" in layout.others:
        volumes = estimates[:, 0].T * _volume_factors(fits, fields["input"])
        fields |= dict(zip(["volume", "volume_low", "volume_high"], volumes))
        fields["flow"] = repeated(np.array([fit["flow"] for fit in fits], dtype=float))
    fields["status"] = np.array([each for fit in fits for each in fit["status"]], dtype="U12")
    fields["n_samples"] = repeated(np.array([fit["n_samples"] for fit in fits], dtype=int))
    fields["warning_codes"] = repeated(np.array([" ".join(f["warnings"]) for f in fits], dtype=str))
    if layout.labels is not None:
        fields["record"] = repeated(_objects([fit["record"] for fit in fits]))
    return _record_array(fields)


def changes_table(fits: Fits, layout: Table, grid: Grid) -> np.recarray:
    """A row for each lasting change and input that it concerns."""
    found: list[dict[str, Any]] = []
    for chain in _chains(_comparable(fits), layout, grid):
        for index in range(len(layout.names)):
            found += _changes_of_input(chain, index, grid)
    found.sort(key=lambda row: (row["origin"], row["start"] + row["end"]))
    origins, starts, ends, inputs = (
        np.array([row[key] for row in found]) for key in ("origin", "start", "end", "input")
    )
    fields = {
        "time": _times(layout, origins, (starts + ends) / 2),
        "start": _times(layout, origins, starts),
        "end": _times(layout, origins, ends),
        "input": inputs.astype(int),
        "kind": np.array([row["kind"] for row in found], dtype="U5"),
    }
    for k, name in enumerate(QUANTITIES):
        for side in "before", "after":
            fields[f"{name}_{side}"] = np.array([row[side][k] for row in found])
    if "flow_column" in layout.others:
        for side in "before", "after":
            fields[f"volume_{side}"] = fields[f"delay_{side}"] * _volume_factors(fits, inputs)
    if layout.labels is not None:
        fields["record"] = _objects([row["record"] for row in found])
    return _record_array(fields)


def _changes_of_input(chain: Chain, index: int, grid: Grid) -> Iterator[dict[str, Any]]:
    """The fields of each `Change` of one input, with its `start` and `end` after the `origin`."""
    telling = [(start, fit) for start, fit in chain if fit["status"][index] not in NO_ESTIMATE]
    if not telling:
        return
    starts, fits = zip(*telling)
    estimates = np.array([fit["estimates"][index] for fit in fits])
    estimates[:, np.any([fit["local"][index] for fit in fits], axis=0), 1:] = -np.inf, np.inf
    correlations = np.array([fit["correlations"][index] for fit in fits])
    for change in _changes(np.array(starts), estimates, correlations, grid):
        span = {"start": starts[change.first], "end": starts[change.last] + grid.window}
        place = {"origin": chain[0][1]["origin"], "record": fits[change.last]["record"]}
        yield vars(change) | span | place | {"input": index}


def _times(layout: Table, origins: Array, since: Array) -> Array:
    """The times that lie so long after the ticks `origins`, like those of the time column."""
    return layout.times(ticks_after(layout, origins, since))


def _record_array(fields: dict[str, Array]) -> np.recarray:
    """A record array with these columns."""
    dtype = [(name, values.dtype) for name, values in fields.items()]
    return np.rec.fromarrays(list(fields.values()), dtype=dtype)


def _objects(labels: list[Hashable]) -> Array:
    """An array with one object for each label, even if the labels are tuples."""
    return np.fromiter(labels, dtype=object, count=len(labels))


def _chains(fits: Fits, layout: Table, grid: Grid) -> list[Chain]:
    """The windows that can be compared, each with its start since the first one's record began.

    A record that begins after the one before it has ended is on the same clock, and carries on.
    """
    chains: list[Chain] = []
    for fit in fits:
        start = fit["number"] * grid.step
        if chains:
            last_start, last = chains[-1][-1]
            carried = start + (fit["origin"] - chains[-1][0][1]["origin"]) / float(1 / layout.tick)
            if fit["record"] == last["record"] or grid.follows(last_start, carried):
                chains[-1].append((carried, fit))
                continue
        chains.append([(start, fit)])
    return chains


def _tempered(correlations: Array) -> Array:
    """The correlation matrices, shrunk towards the identity and made positive definite.

    A nearly singular fit may have left them to rounding.
    """
    values, vectors = np.linalg.eigh(np.nan_to_num(correlations, posinf=0.0, neginf=0.0))
    values = _CORRELATION * np.maximum(values, 0.0) + 1 - _CORRELATION
    tempered = vectors * values[:, None, :] @ vectors.mT
    spread = np.sqrt(tempered.diagonal(axis1=1, axis2=2))
    return tempered / spread[:, None, :] / spread[:, :, None]


def _changes(starts: Array, estimates: Array, correlations: Array, grid: Grid) -> list[Change]:
    """The changes of one input's quantities, sought in mixtures of them with unrelated errors.

    A fit trades delay for lag. Taken apart, such an error would count twice, and their sum, which
    the data fix far better, not at all.
    """
    values, low, high = np.moveaxis(estimates, -1, 0)
    errors = np.maximum(values - low, high - values) / Z  # A bound may have cut one side short.
    known = np.isfinite(errors) & (errors > 0)  # What is fixed tells nothing.
    used = known.mean(axis=0) > 0.5
    rows = known[:, used].all(axis=1)
    if not (used.any() and rows.any()):
        return []
    delay, gain, lag = np.median(np.abs(values), axis=0)
    errors = np.hypot(errors, _RESOLUTION * np.array([delay + lag, gain, delay + lag]))
    correlations = _tempered(correlations[:, used][:, :, used])
    errors = np.where(rows[:, None], errors[:, used], 0.0)
    shape = np.linalg.cholesky(correlations[rows].mean(axis=0))
    typical = np.median(errors[rows], axis=0)[:, None] * shape
    mixing = np.linalg.inv(typical) * errors[:, None, :]
    variances = np.einsum("wij,wjk,wik->wi", mixing, correlations, mixing)
    series = Series(
        starts,
        np.linalg.solve(typical, values[:, used].T).T,
        np.where(rows[:, None], np.sqrt(variances), np.inf),
        grid.window,
        max(grid.window / grid.step, 1.0),
    )

    def unmixed(mixed: Array) -> Array:
        """The `QUANTITIES` from their decorrelated mixtures; NaN for those that were left out."""
        plain = np.full(len(QUANTITIES), np.nan)
        plain[used] = typical @ mixed
        return plain

    found = find_changes(series)
    return [replace(c, before=unmixed(c.before), after=unmixed(c.after)) for c in found]
