"""Which spikes of the output are the sensor's, and which are a fast plant's answer to a pulse."""

from collections.abc import Callable

import numpy as np

from sktd._diagnostics.clock import faulty_clock, wild_time
from sktd._identification.inference.readings import without_spikes
from sktd._identification.prediction_error.output_error import contributions
from sktd._identification.selection.first_fit import first_fit
from sktd._identification.selection.structure import IdentificationProblem
from sktd._rows.columns import Table
from sktd._rows.preparation import Prepared
from sktd._rows.runs import measured_rows
from sktd._rows.spikes import spike_sizes
from sktd._typing import Array

Scale = Callable[[Array], tuple[Prepared, IdentificationProblem]]  # Poses the fit to an output.


def wild_rows(table: Table, y: Array, data: Prepared, scale: Scale) -> Array:
    """The rows with a spike that the inputs do not explain.

    The judge is a first fit, to the output with its spikes or without them: whichever has the
    smaller absolute error on the output as it was logged.
    """
    sizes = spike_sizes(y, data.runs)
    if not sizes.any() or wild_time(table) or faulty_clock(table, y):  # Misplaced rows spike too.
        return np.zeros(len(y), dtype=bool)
    rows, errors = measured_rows(data.runs, y), []
    for output in y - sizes, y:
        if np.ptp(output[rows]) > 0:
            scaled, problem = scale(output)
            response = contributions(first_fit(scaled.record, problem, []).fit).sum(axis=0)
            errors.append(y[rows] - scaled.units.y_scale * response)
    error = min(errors, key=lambda each: np.abs(each - np.median(each)).sum())
    left = np.zeros(len(y))
    left[rows] = error - without_spikes(error)
    return (sizes != 0) & (np.abs(left) > np.abs(sizes) / 2)
