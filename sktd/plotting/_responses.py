"""What the step response and the Bode plot share: which inputs, and a curve within its band."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sktd._estimators.base import BaseDelayEstimator, input_position
from sktd._typing import Array
from sktd.plotting._bands import UncertainModel
from sktd.plotting._text import note, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def chosen_models(
    estimator: BaseDelayEstimator, input: int | str | None, confidence: float
) -> tuple[list[int], list[UncertainModel]]:
    """The positions and the models of all inputs, or of the one asked for."""
    every = list(range(len(estimator.models_)))
    inputs = every if input is None else [input_position(estimator, input)]
    return inputs, [UncertainModel.of(estimator, index, confidence) for index in inputs]


def longest_segment(estimator: BaseDelayEstimator) -> float:
    """The duration of the longest training segment: the data say little about slower things."""
    memories = estimator._fitted.predictor.memories.values()
    return max(float(memory.end - memory.origin) for known in memories for memory in known)


def draw_banded(
    ax: Axes, x: Array, y: Array, band: Array | None, name: str | None, confidence: float
) -> list[tuple[Any, str]]:
    """Draw a curve and its band, or dash it and say why it has none. Returns legend entries."""
    (line,) = ax.plot(x, y, lw=1.5, ls="--" if band is None else "-")
    entries: list[tuple[Any, str]] = [(line, "model" if name is None else str(name))]
    if band is None:
        subject = "this model" if name is None else name
        note(ax, f"No band: the data leave {subject} undetermined.\nDo not rely on its curve.")
    else:
        area = ax.fill_between(x, *band, color=line.get_color(), alpha=0.25, lw=0)
        entries.append((area, f"{percent(confidence)} band"))
    return entries
