"""Labels, legends and fonts. The user's names are drawn as they are, never as mathematics."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Self
from unicodedata import east_asian_width

from sktd._estimators.base import BaseDelayEstimator
from sktd._typing import Array
from sktd.plotting._panels import FAINT, matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Entries = list[tuple[Any, str]]  # Artists, with their labels for the legend.

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_UNREADABLE = OSError, RuntimeError  # The font has gone, or holds only pictures.
_LETTERS = 32  # In a line along a main panel's height.
_MOST_LINES = 4
_PAD = "\0"  # Stands for the second half of a wide character while lines are broken.
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def _drawable(text: str) -> str:
    """The text with escapes for control characters, which no font has and SVG forbids."""
    return _NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], str(text))


@dataclass(frozen=True)
class Names:
    """The signals' names, and the units of time and of frequency.

    `conditions` says, by input, for what its transfer function holds if not for the logged input
    at any flow.
    """

    inputs: list[str]
    output: str
    time_unit: str
    frequency_unit: str
    conditions: list[str]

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
        conditions = [
            ", after its actuator" * (k in plant.actuators)
            + f", at a flow of {plant.reference_flow:.4g}" * (k in plant.flow_scales)
            for k in range(len(inputs))
        ]
        return cls(inputs, _drawable(fitted.quality.output_name), *units, conditions)


def title(ax: Axes, text: str, pad: float | None = None) -> None:
    """Write a panel's title."""
    _make_legible(ax.set_title(_drawable(text), fontsize="medium", pad=pad, **PLAIN))


def label_x(column: Array | Sequence[Axes], text: str) -> None:
    """Label a column of panels: only the lowest, where the others stand on its axis."""
    last = column[-1]
    for ax in column:
        above = ax.get_position().y0 > last.get_position().y0
        if above and ax.get_shared_x_axes().joined(ax, last):
            ax.tick_params(axis="x", which="both", labelbottom=False)
            ax.xaxis.get_offset_text().set_visible(False)
        else:
            _make_legible(ax.set_xlabel(_drawable(text), **PLAIN))


def label_y(ax: Axes, text: str, is_low: bool = False) -> None:
    """Label the vertical axis, in lines that are half as long if the panel `is_low`.

    A long tag gets smaller letters, and a very long one loses its middle: tags differ at the ends.
    """
    text = "".join(c + _PAD * (east_asian_width(c) in "WF") for c in _escaped(_drawable(text)))
    width = _LETTERS // 2 if is_low else _LETTERS
    crowded = len(text) > 2 * width
    width = int(1.2 * width) if crowded else width
    if len(text) > (most := _MOST_LINES * width - 3):
        text = f"{text[: most // 3]}...{text[most // 3 - most :]}"
    style: dict[str, Any] = {"fontsize": "x-small"} if crowded else {}
    _make_legible(ax.set_ylabel(textwrap.fill(text, width).replace(_PAD, ""), **style, **PLAIN))


def note(ax: Axes, text: str) -> None:
    """Write a remark in the middle of a panel."""
    box: dict[str, Any] = {"facecolor": ax.get_facecolor(), "edgecolor": "0.7", "alpha": 1 - FAINT}
    place: dict[str, Any] = {"ha": "center", "va": "center", "transform": ax.transAxes}
    _make_legible(ax.text(0.5, 0.5, _drawable(text), fontsize="small", bbox=box, **place, **PLAIN))


def legend(ax: Axes, entries: Entries, **placement: Any) -> None:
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
        _make_legible(text)


def band_label(confidence: float) -> str:
    """A band's name in the legend, such as "95% band"."""
    return f"{100 * confidence:g}% band"


def _make_legible(text: Any) -> None:
    """Give a Text fonts for the characters that the default one lacks, or else their escapes."""
    if lacking := _lacking(text.get_text()):
        others = dict.fromkeys(filter(None, map(_font_for, sorted(lacking))))
        text.set_fontfamily([*text.get_fontfamily(), *others])
        text.set_text(_escaped(text.get_text()))


def _escaped(text: str) -> str:
    """The text with an escape for each character that no installed font has."""
    return text.translate({ord(c): ascii(c)[1:-1] for c in _lacking(text) if not _font_for(c)})


def _lacking(text: str) -> set[str]:
    """The characters of a text that matplotlib's default font does not have."""
    if text.isascii():
        return set()
    manager = matplotlib("font_manager")
    return set(text) - _glyphs(manager.findfont(manager.FontProperties())) - {"\n"}


@cache
def _font_for(character: str) -> str | None:
    """The name of the best installed font that has a character; None if none has it."""
    return next((font.name for font in _fonts() if character in _glyphs(font.fname)), None)


@cache
def _fonts() -> list[Any]:
    """All upright fonts, sans-serif first, with those installed since matplotlib listed them."""
    module = matplotlib("font_manager")
    manager = module.fontManager
    for path in set(module.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(*_UNREADABLE):
            manager.addfont(path)
    fonts = (f for f in manager.ttflist if f.style == "normal" and "Last Resort" not in f.name)
    return sorted(fonts, key=lambda font: (font.weight != 400, "Sans" not in font.name, font.name))


@cache
def _glyphs(path: str) -> frozenset[str]:
    """The characters in a font file."""
    try:
        return frozenset(map(chr, matplotlib("font_manager").get_font(path).get_charmap()))
    except _UNREADABLE:
        return frozenset()
