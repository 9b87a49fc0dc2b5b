"""What `predict` remembers of the training runs: fingerprints and tails, never the rows."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sktd._linear.actuators import driven
from sktd._linear.held_input import HeldInput
from sktd._linear.rounding import SAME_TIME
from sktd._results.simulation import Plant, Start, Tail
from sktd._rows.columns import Table
from sktd._rows.flow import check_flow, with_earlier_flows
from sktd._rows.labels import label_key
from sktd._rows.runs import Run, earlier_levels, require_inputs, split_runs
from sktd._typing import Array

_LANDMARKS = 32  # How many of its times a training run leaves behind.
# The steps' spread over their mean: a shuffled split exceeds it, and jitter does not.
_RAGGED = 0.55
_SPARSE = 2  # Times the training step: a test split holds well under half as many rows.


def _fingerprint(run: Run, n_rows: int) -> bytes:
    """A digest of the times, the inputs and any flow of a run's first rows."""
    digest = hashlib.sha256(np.ascontiguousarray(run.t[:n_rows]).data)
    for t, u in run.inputs + ([run.flow] if run.flow else []):
        count = np.searchsorted(t, run.t[n_rows - 1], side="right")
        digest.update(np.ascontiguousarray(u[:count]).data)
        if t is not run.t:
            digest.update(np.ascontiguousarray(t[:count]).data)
    return digest.digest()


@dataclass(frozen=True)
class Memory:
    """One training run. `landmarks` are a few of its times, and `start` is how it began."""

    origin: Fraction
    end: Fraction
    n_rows: int
    landmarks: Array
    fingerprint: bytes | None
    start: Start
    tails: list[Tail]

    @classmethod
    def of(cls, run: Run, start: Start, plant: Plant, at_rest: bool) -> "Memory":
        """What is kept of a run. One that began `at_rest` needs no fingerprint."""
        count = len(run.t)
        landmarks = run.t[np.linspace(0, count - 1, min(count, _LANDMARKS)).astype(int)]
        fingerprint = None if at_rest else _fingerprint(run, count)
        tails = [plant.tail(index, run, start) for index in range(len(plant.models))]
        return cls(run.origin, run.end, count, landmarks, fingerprint, start, tails)

    def begins(self, run: Run) -> bool:
        """Whether the run is this one, perhaps with more rows at its end."""
        return (
            self.fingerprint is not None
            and run.origin == self.origin
            and len(run.t) >= self.n_rows
            and run.t[self.n_rows - 1] == self.landmarks[-1]
            and _fingerprint(run, self.n_rows) == self.fingerprint
        )


@dataclass(frozen=True)
class Predictor:
    """The plant, how X is to be cut into runs, and the training runs by `label_key`."""

    plant: Plant
    initial_inputs: list[float | None]
    max_gap: float
    gap_is_automatic: bool
    memories: dict[str, list[Memory]]

    def runs(self, table: Table) -> list[Run]:
        """New rows cut into runs, at the gaps and the records at which training was cut."""
        runs = split_runs(table, None if self.gap_is_automatic else self.max_gap, self.max_gap)[0]
        if "flow_column" not in table.others:
            return runs
        check_flow(table.others["flow_column"], self.plant.reference_flow)
        return [  # A run that carries on from training has the last flow from there.
            run if self._predecessor(run) else held
            for run, held in zip(runs, with_earlier_flows(runs))
        ]

    def levels(self, runs: list[Run]) -> Array:
        """Each input (columns) before each run (rows); NaN if its record never measures it."""
        return earlier_levels(runs, self.initial_inputs)

    def predict(
        self, table: Table, runs: list[Run], bounded: bool = False, baselines: bool = True
    ) -> Array:
        """The simulated output, in the order of the table's rows.

        If `bounded`, an unstable plant starts in the state that keeps it from running away. With
        `baselines`, a record that training saw has the offset and the trend that were fitted to it.
        """
        y = np.full(len(table.ticks), np.nan)
        last: tuple[Hashable, Array] | None = None
        for run, levels in zip(runs, self.levels(runs)):
            tails, elapsed = None, 0.0
            if same := self._matching_memory(run):
                start = same.start
            elif before := self._predecessor(run):
                start, tails = before.start, before.tails
                elapsed = float(run.origin - before.origin)
                last = run.label, np.array([tail.u[-1] for tail in before.tails])
            else:
                if last is not None and last[0] == run.label:
                    levels = np.where(np.isnan(levels), last[1], levels)
                self.require_inputs(levels, run, table.names)
                start = self._fresh_start(run, levels)
            if not baselines:
                offset = start.offset if self.plant.integrates else self.plant.intercept
                start = replace(start, offset=offset, slope=0.0)
            y[run.rows] = self.plant.response(run, start, tails, elapsed, bounded)
        return y

    def position(self, run: Run, index: int, level: float) -> float:
        """Where an input's actuator stands as a run begins; at `level` if that is not known."""
        if same := self._matching_memory(run):
            return same.start.positions.get(index, level)
        if (before := self._predecessor(run)) is None:
            return level
        tail, now = before.tails[index], np.array([float(run.origin - before.origin)])
        held = HeldInput(tail.t, tail.u, self.plant.holds[index], now)
        return float(driven(self.plant.actuators[index], held, tail.position).at(now)[0])

    def _fresh_start(self, run: Run, levels: Array) -> Start:
        """A start at rest, with the baseline of the nearest training run of the same record."""
        steady, known = self.plant.steady(levels), self._memories_of(run)
        if not known or self.plant.integrates:
            return steady
        near = min(known, key=lambda memory: max(memory.origin - run.end, run.origin - memory.end))
        # A trend is not carried beyond the time in which it was seen.
        since = min(max(run.origin, near.origin), near.end) - near.origin
        slope = near.start.slope * (near.origin <= run.origin and run.end <= near.end)
        offset = near.start.offset + near.start.slope * float(since)
        return replace(steady, offset=offset, slope=slope)

    def require_inputs(self, levels: Array, run: Run, names: list[str]) -> None:
        """Refuse a run that lacks an input which has an effect."""
        used = [model.num.any() for model in self.plant.models]
        require_inputs(np.where(used, levels, 0.0), run, names)

    def _memories_of(self, run: Run) -> list[Memory]:
        """The training runs of the same record, in the order of time."""
        return self.memories.get(label_key(run.label), [])

    def _matching_memory(self, run: Run) -> Memory | None:
        """The training run whose rows this one begins with."""
        return next((memory for memory in self._memories_of(run) if memory.begins(run)), None)

    def _predecessor(self, run: Run) -> Memory | None:
        """The training run that this one carries on from."""
        begun = [memory for memory in self._memories_of(run) if memory.origin <= run.end]
        if begun and 0 < run.origin - begun[-1].end <= self.max_gap * (1 + SAME_TIME):
            return begun[-1]
        return None

    def has_lost_level(self, runs: list[Run]) -> bool:
        """Whether an integrating plant is to be simulated from mid-record, with no history."""

        def is_later(run: Run) -> bool:
            """Whether a run starts after a pause, or not where its record did in training."""
            known = self._memories_of(run)
            return not run.opens_record or bool(known and run.origin != known[0].origin)

        return self.plant.integrates and any(is_later(r) and not self.knows_start(r) for r in runs)

    def knows_start(self, run: Run) -> bool:
        """Whether the run begins as a training run did, or carries on from one."""
        return bool(self._matching_memory(run) or self._predecessor(run))

    def resumes(self, run: Run) -> bool:
        """Whether the run begins in an unknown state, later in a record that training saw."""
        origins = [memory.origin for memory in self._memories_of(run)]
        is_later = bool(origins) and origins[0] < run.origin and run.origin not in origins
        return is_later and not self.knows_start(run)

    def is_thinned(self, runs: list[Run]) -> bool:
        """Whether the rows look like a random sample from the time that training covered."""
        by_record: dict[str, list[Run]] = {}
        for run in runs:
            by_record.setdefault(label_key(run.label), []).append(run)
        return any(
            _is_sample(by_record.get(key, []), known) for key, known in self.memories.items()
        )


def _is_sample(runs: list[Run], known: list[Memory]) -> bool:
    """Whether one record's runs look like rows drawn at random from among its training rows.

    They must span much the same time, and show two of three signs: uneven steps, long steps, and
    no time in common with training.
    """
    if sum(len(run.t) - 1 for run in runs) < 4:
        return False
    first, last = runs[0], runs[-1]
    covered = sum(memory.end - memory.origin for memory in known)
    overlap = min(last.end, known[-1].end) - max(first.origin, known[0].origin)
    if overlap <= (last.end - first.origin) * 3 / 4 or overlap <= covered / 2:
        return False
    if len(runs) == 1 and first.origin == known[0].origin and len(first.t) >= known[0].n_rows:
        return False
    steps = np.concatenate([np.diff(run.t) for run in runs])
    usual = float(covered) / sum(memory.n_rows for memory in known)
    times = np.concatenate([run.t + float(run.origin - first.origin) for run in runs])
    marks = np.concatenate([m.landmarks + float(m.origin - first.origin) for m in known])
    after = np.minimum(np.searchsorted(times, marks - SAME_TIME * usual), len(times) - 1)
    shared = (np.abs(times[after] - marks) <= SAME_TIME * usual).any()
    ragged, sparse = steps.std() > _RAGGED * steps.mean(), steps.mean() > _SPARSE * usual
    return bool(np.count_nonzero([ragged, sparse, not shared]) >= 2)
