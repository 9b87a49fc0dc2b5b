"""Places in the log by their times. The estimator's rows are not the file's lines."""

import copy
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from sktd._cli.signals import Signals
from sktd._results.places import rows_as_times


@contextmanager
def places_in(signals: Signals) -> Iterator[None]:
    """Within this, warnings and errors give the log's own times in place of rows of X."""
    reworded = partial(rows_as_times, time_of=partial(_time_of, signals))
    show = warnings.showwarning

    def show_reworded(message: Any, *details: Any, **more: Any) -> None:
        own = copy.copy(message)  # It keeps its class and its code.
        own.args = (reworded(str(message)),)
        show(own, *details, **more)

    warnings.showwarning = show_reworded
    try:
        yield
    except ValueError as error:
        raise ValueError(reworded(str(error))) from error
    finally:
        warnings.showwarning = show


def _time_of(signals: Signals, row: int) -> str:
    time = signals.X.iloc[row, 0]
    text = f"{time:.12g}" if isinstance(time, float) else str(time).removeprefix("0 days ")
    if signals.record_column is None:
        return text
    label = signals.X.iloc[row, signals.record_column]
    name = f"{label:.12g}" if isinstance(label, float) else str(label)
    return f"{text} of record {name!r}"
