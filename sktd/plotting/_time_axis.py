"""The horizontal axis of a log: numbers, durations or dates."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.validation import as_rows
from sktd._typing import Array
from sktd.plotting._panels import matplotlib
from sktd.plotting._text import Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class TimeAxis:
    """The axis' label and whether it shows dates, in `zone` if they have one."""

    label: str
    dates: bool
    zone: datetime.tzinfo | None

    @classmethod
    def of(cls, estimator: BaseDelayEstimator, X: Any) -> Self:
        """The axis for rows that the estimator has already accepted."""
        X, column, name = as_rows(X), estimator._fitted.time_column, Names.of(estimator).time
        if column == "index" and hasattr(X, "iloc"):
            first, name = X.index[0], name if X.index.name is None else str(X.index.name)
        else:
            position = list(X.columns).index(column) if isinstance(column, str) else int(column)
            first = getattr(X, "iloc", X)[0, position]
        zone = getattr(first, "tzinfo", None)
        unit = "s" if isinstance(first, datetime.timedelta | np.timedelta64) else zone
        label = name if unit is None else f"{name} ({unit})"
        return cls(label, isinstance(first, datetime.date | np.datetime64), zone)

    def positions(self, t: Array) -> Array:
        """What to plot for times that, if they are dates, count in seconds from 1970."""
        return np.rint(t * 1e6).astype(np.int64).astype("M8[us]") if self.dates else t

    def set_ticks(self, ax: Axes) -> None:
        """Write dates briefly, on the log's own clock."""
        if self.dates:
            dates = matplotlib("dates")
            locator = dates.AutoDateLocator(self.zone, minticks=3, maxticks=8)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, self.zone))
