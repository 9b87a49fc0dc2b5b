"""From the output error to innovations under a load, scaled so that least squares is likeliest.

With the sensor's noise variance eliminated, -2 log L is N log of the sum of the squared
standardised innovations, each times the geometric mean of their standard deviations.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sktd._identification.data.excerpt import LONG
from sktd._identification.data.record import Record, Segment
from sktd._identification.prediction_error.load_model import LoadModel
from sktd._identification.prediction_error.objective import Objective
from sktd._linear.load import LoadFilter, Whitener
from sktd._typing import Array

_BANDS = (0.01, 0.04, 0.16, 0.64, 2.5)  # Where a load may meet the noise, in radians a step.
_RETURN = 0.02  # Of the band: the rate at which a first guess of a load forgets itself.
_LONG_BANDS = (0.0006, 0.0025)  # A long record shows slower loads too.


class Innovations:
    """One whitener for each segment. Its first rows only reveal the load's state, and give 0."""

    def __init__(self, objective: Objective, model: LoadModel, dens: list[Array]) -> None:
        """Factor each segment's covariance under the load, and find the scale that all share."""
        load = model.load(objective.channels, dens)
        self._whiteners = [
            Whitener(load, s.t[rows], s.is_regular, model.extra(k, s.t[rows]))
            for k, (s, rows) in enumerate(objective.rows)
        ]
        count = max(sum(each.n_rows for each in self._whiteners), 1)
        self.scale = float(np.exp(sum(each.log_spread for each in self._whiteners) / count))

    def __call__(self, segment: int, rows: Array) -> Array:
        """The innovations of one segment's rows, along the last axis."""
        white = self._whiteners[segment](rows)
        white *= self.scale
        return white


def with_load(
    objective: Objective, dens: list[Array], error: Array, n_own: int, through: int | None = None
) -> Objective:
    """The objective with a first guess of a load, the likeliest for `error` of a few bandwidths.

    The load adds `n_own` poles, and enters with the input `through`, if that is given.
    """
    parts = [part - part.mean() for part in objective.split(error)]

    def cost(model: LoadModel) -> float:
        """The sum of the squared innovations of the output error under a load."""
        white = Innovations(objective, model, dens)
        return sum(float(np.sum(white(k, part) ** 2)) for k, part in enumerate(parts))

    bands = _LONG_BANDS * (len(error) > LONG) + _BANDS
    # A load that often returned within the record would leave the input's slow part to the gain.
    share = _RETURN * min(1.0, LONG / len(error))
    guesses = [
        LoadModel.guess(n_own, through, objective.channels, dens, band, share * band)
        for band in bands
    ]
    return replace(objective, load=min(guesses, key=cost) if n_own else guesses[0])


def whitened(objective: Objective, dens: list[Array], values: Array) -> Array:
    """Values on the rows that count, as a fit with these denominators weighs its error."""
    if objective.load:
        white = Innovations(objective, objective.load, dens)
        values = np.hstack([white(k, part) for k, part in enumerate(objective.split(values))])
    return objective.filtered(objective.whiten, values) if objective.whiten else values


def whitened_record(objective: Objective, dens: list[Array], record: Record) -> Record:
    """A record on the objective's clock, with the output and the inputs behind the load's filter.

    The inputs are read at the output's instants, so this is good for a search, not for a fit.
    """
    assert objective.load is not None
    load, segments = objective.load.without_jumps().load(objective.channels, dens), []
    record = record.acyclic()
    for segment in record.segments:
        t = segment.t
        rows = np.vstack([segment.y, *(held.at(t) for held in segment.inputs)])
        y, *inputs = Whitener(load, t, segment.is_regular)(rows - rows[:, :1])
        held = (segment.held(u, old.hold) for u, old in zip(inputs, segment.inputs))
        segments.append(Segment(t, y, tuple(held), np.zeros(len(inputs)), flow=segment.flow))
    return replace(record, segments=tuple(segments))


def smoothed_load(objective: Objective, dens: list[Array], error: Array) -> Array:
    """The share of an output error that is the load's; 0 without one."""
    if objective.load is None:
        return np.zeros(len(error))
    parts = zip(load_filters(objective, dens), objective.split(error))
    return np.concatenate([kalman.smoothed(part) for kalman, part in parts])


def load_filters(objective: Objective, dens: list[Array]) -> Iterator[LoadFilter]:
    """The Kalman filter of the objective's load for each segment."""
    model = objective.load
    assert model is not None
    load = model.load(objective.channels, dens)
    return (LoadFilter(load, t, model.extra(k, t)) for k, t in enumerate(objective.times))
