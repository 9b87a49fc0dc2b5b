"""Labels, units and legends. The user's names are drawn as they are, never as mathematics."""

from __future__ import annotations

import re
import textwrap
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self
from unicodedata import east_asian_width

from sktd._estimators.base import BaseDelayEstimator
from sktd._typing import Array
from sktd.plotting._fonts import escaped, make_legible

if TYPE_CHECKING:
    from matplotlib.axes import Axes


PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_MOST_LINES = 4
_PAD = "\0"  # Stands for the second half of a wide character while lines are broken.
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def _drawable(text: str) -> str:
    """The text with escapes for control characters, which no font has and SVG forbids."""
    return _NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], str(text))


@dataclass(frozen=True)
class Names:
    """The columns' names, and the units of time and of frequency.

    `conditions` says, by input, for what its transfer function holds if not for the logged input
    at any flow.
    """

    time: str
    inputs: list[str]
    output: str
    time_unit: str
    frequency_unit: str
    conditions: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, estimator: BaseDelayEstimator) -> Self:
        """The names that an estimator saw in `fit`."""
        fitted = estimator._fitted
        named = hasattr(estimator, "feature_names_in_") and fitted.time_name != "index"
        time = _drawable(fitted.time_name) if named else "time"
        if unit := fitted.quality.time_unit:
            units = unit, f"rad/{unit}"
        else:
            units = f"units of {time}", f"rad per unit of {time}"
        inputs = [_drawable(name) for name in fitted.input_names]
        plant = fitted.predictor.plant
        conditions = {
            k: ", after its actuator" * (k in plant.actuators)
            + f", at a flow of {plant.reference_flow:.4g}" * (k in plant.flow_scales)
            for k in range(len(inputs))
        }
        return cls(time, inputs, _drawable(fitted.quality.output_name), *units, conditions)

    def condition(self, index: int) -> str:
        """What to add to a title or a label about an input's model; often nothing."""
        return self.conditions.get(index, "")


def title(ax: Axes, text: str, pad: float | None = None) -> None:
    """Write a panel's title."""
    make_legible(ax.set_title(_drawable(text), fontsize="medium", pad=pad, **PLAIN))


def label_x(column: Array, text: str) -> None:
    """Label a column of panels: only the lowest, where the others stand on its axis."""
    last = column[-1]
    for ax in column:
        above = ax.get_position().y0 > last.get_position().y0
        if above and ax.get_shared_x_axes().joined(ax, last):
            ax.tick_params(axis="x", which="both", labelbottom=False)
            ax.xaxis.get_offset_text().set_visible(False)
        else:
            make_legible(ax.set_xlabel(_drawable(text), **PLAIN))


def label_y(ax: Axes, text: str, width: int = 32) -> None:
    """Label the vertical axis, in lines of about `width` letters.

    A long tag gets smaller letters, and a very long one loses its middle: tags differ at the ends.
    """
    text = "".join(c + _PAD * (east_asian_width(c) in "WF") for c in escaped(_drawable(text)))
    crowded = len(text) > 2 * width
    width = int(1.2 * width) if crowded else width
    if len(text) > (most := _MOST_LINES * width - 3):
        text = f"{text[: most // 3]}...{text[most // 3 - most :]}"
    style: dict[str, Any] = {"fontsize": "x-small"} if crowded else {}
    make_legible(ax.set_ylabel(textwrap.fill(text, width).replace(_PAD, ""), **style, **PLAIN))


def note(ax: Axes, text: str) -> None:
    """Write a remark in the middle of a panel."""
    box: dict[str, Any] = {"facecolor": ax.get_facecolor(), "edgecolor": "0.7", "alpha": 0.85}
    place: dict[str, Any] = {"ha": "center", "va": "center", "transform": ax.transAxes}
    make_legible(ax.text(0.5, 0.5, _drawable(text), fontsize="small", bbox=box, **place, **PLAIN))


def legend(ax: Axes, entries: list[tuple[Any, str]], **placement: Any) -> None:
    """Add artists with their labels to the panel's legend."""
    for artist, label in entries:
        artist.set_label(label)
        artist._sktd_listed = True
    usual = ax.get_legend_handles_labels()[0]
    listed: dict[str, Any] = {}
    for artist in ax.get_children():
        if artist in usual or hasattr(artist, "_sktd_listed"):
            listed.setdefault(str(artist.get_label()), artist)
    # matplotlib drops a label that starts with an underscore, so the texts are set afterwards.
    box = ax.legend(listed.values(), ["-"] * len(listed), fontsize="small", **placement)
    for text, label in zip(box.get_texts(), listed):
        text.set(text=_drawable(label), **PLAIN)
        make_legible(text)


def percent(confidence: float) -> str:
    """A confidence level, such as 95%."""
    return f"{100 * confidence:g}%"
