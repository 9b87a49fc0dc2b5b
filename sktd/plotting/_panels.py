"""Getting a grid of Axes from whatever the caller passed as ``ax``."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from sktd._extras import import_extra
from sktd._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panels: TypeAlias = "Axes | Sequence[Axes] | Sequence[Sequence[Axes]] | Array"

# The widths of lines, in points. What a model gives has matplotlib's default, between the two.
THIN = 0.9  # What was logged, and what only guides the eye.
THICK = 2.2  # The one curve among many to look at.
LOGGED = "0.62"  # The grey of a logged signal beside a model's.
FAINT = 0.25  # The opacity of bands, shading and grids.
HEADROOM = 0.3  # Of the data's range: the room for a legend above them.

# The heights of panels, in inches.
MAIN = 2.6
ALONE = 4.0  # The only one in its figure.
LOW = MAIN / 2  # One that stands below a main one, on the same axis.

N_POINTS = 512  # In a curve that is computed for drawing.
FEW_POINTS = 200  # With more, their dots would run together.


def matplotlib(module: str) -> ModuleType:
    """One of matplotlib's modules, imported on use."""
    return import_extra(f"matplotlib.{module}", "plot", "sktd.plotting")


def fill_band(line: Any, x: Array, low: Any, high: Any) -> Any:
    """Shade between two edges in the colour of a line that has been drawn, and return the area."""
    return line.axes.fill_between(x, low, high, color=line.get_color(), alpha=FAINT, lw=0)


def isolated(values: Array) -> Array:
    """Which points of a line have no neighbour, so that only a marker can show them."""
    missing = np.isnan(np.concatenate([[np.nan], values, [np.nan]]))
    return missing[:-2] & ~missing[1:-1] & missing[2:]


def dots(values: Array, on_all: bool) -> dict[str, Any]:
    """A line's style with dots `on_all` its points, or else only on the isolated ones."""
    marked = isolated(values) | on_all
    return {"marker": ".", "markersize": 4, "markevery": marked} if marked.any() else {}


class Display:
    """What the displays share: the Axes that they were last drawn on."""

    figure_: Figure
    ax_: Axes
    axes_: Array

    def _open(
        self, ax: Panels | None, heights: Sequence[float], n_columns: int = 1, share_x: bool = False
    ) -> Array:
        """Set and return `axes_`. `heights` are the rows' heights in inches on a new figure."""
        shape = len(heights), n_columns
        if ax is None:
            size = 4.4 + 2.8 * n_columns, sum(heights) + 0.8
            ax = matplotlib("pyplot").figure(figsize=size, layout="constrained").add_subplot()
        if isinstance(ax, matplotlib("axes").Axes):
            self.axes_ = _subdivide(ax, heights, n_columns, share_x)
        else:
            self.axes_ = _given(ax, shape, type(self).__name__)
        self.ax_ = self.axes_[0, 0]
        self.figure_ = self.ax_.figure
        for panel in self.axes_.flat:
            panel.grid(True, alpha=FAINT)
        return self.axes_

    def _close(self) -> Self:
        """Line up the panels' labels, once all is drawn."""
        self.figure_.align_ylabels(list(self.axes_.flat))
        return self


def _given(ax: Panels, shape: tuple[int, int], display: str) -> Array:
    """The caller's Axes in the `shape` of the panels, which they must fill exactly."""
    axes = np.array(ax, dtype=object)
    if not all(isinstance(panel, matplotlib("axes").Axes) for panel in axes.flat):
        raise TypeError(
            f"ax must be a matplotlib Axes, an array of them, or None; got {reprlib.repr(ax)}."
        )
    if axes.size != shape[0] * shape[1]:
        raise ValueError(
            f"ax holds {axes.size} Axes, and this {display} has {shape[0]} row(s) of {shape[1]}. "
            f"Pass {shape[0] * shape[1]}, or a single Axes to be divided."
        )
    return axes.reshape(shape)


def _subdivide(ax: Any, heights: Sequence[float], n_columns: int, share_x: bool) -> Array:
    """Shrink `ax` to the first panel, and add the others in the room that it had."""
    axes = np.full((len(heights), n_columns), ax, dtype=object)
    if axes.size == 1:
        return axes
    earlier = getattr(ax, "_sktd_panels", None)
    if earlier is not None and earlier.shape == axes.shape:  # A second model over the first.
        return earlier

    figure, spec = ax.figure, ax.get_subplotspec()
    if spec is not None:
        room = {} if figure.get_layout_engine() or share_x else {"hspace": 0.6}
        grid = spec.subgridspec(*axes.shape, height_ratios=heights, **room)
        ax.set_subplotspec(grid[0, 0])
    else:  # Placed by hand, or an inset.
        locator = ax.get_axes_locator()
        box = locator(ax, None) if locator else ax.get_position()
        edges = {"left": box.x0, "right": box.x1, "bottom": box.y0, "top": box.y1}
        grid = matplotlib("gridspec").GridSpec(*axes.shape, height_ratios=heights, **edges)
        ax.set_axes_locator(None)
        ax.set_position(grid[0, 0].get_position(figure))
    for row, column in list(np.ndindex(axes.shape))[1:]:
        cell, shared = grid[row, column], axes[0, column] if share_x and row else None
        if spec is not None:
            axes[row, column] = figure.add_subplot(cell, sharex=shared)
        else:
            axes[row, column] = figure.add_axes(cell.get_position(figure), sharex=shared)
    ax._sktd_panels = axes
    return axes
