"""Each input's step response, within its confidence band."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from sktd._estimators.inspection import innermost, unwrap
from sktd._estimators.multi_output import MultiOutputDelayEstimator
from sktd._linear.arguments import CONFIDENCE, time_array
from sktd._linear.model import DelayedTransferFunction
from sktd._results.path_table import why_empty
from sktd._typing import Array
from sktd.plotting._bands import chosen_models, draw_banded, longest_segment
from sktd.plotting._panels import LOGGED, MAIN, N_POINTS, Display, Panels
from sktd.plotting._text import Names, label_x, label_y, legend, note, title


class Path(NamedTuple):
    """A panel's output, and why its curve is not to be trusted, if so."""

    output: str
    why_empty: str | None
    condition: str


@dataclass(kw_only=True, eq=False, repr=False)
class StepResponseDisplay(Display):
    """The output's response to a unit step in each input, with the exact delay.

    Build it with `from_estimator`. The band comes from `sample_models`: it holds at each time on
    its own, and only if the orders are right. An undetermined model is dashed, and has a note
    in place of a band.

    A `MultiOutputDelayEstimator` gives a grid, with a row for each output and a column for each
    input. A path that carries nothing is grey, with a note. The lists below run row by row.

    Attributes
    ----------
    times, responses : list of ndarray of shape (n_times,)
        For each input drawn, the times since the step and the change in the output.
    bands : list of ndarray of shape (2, n_times) or None
        For each input drawn, the lower and the upper edge; None if undetermined.
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The first panel.
    axes_ : ndarray of Axes, of shape (n_inputs, 1), or (n_outputs, n_inputs) for a grid
        All panels.

    Examples
    --------
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> from sktd.plotting import StepResponseDisplay
    >>> X, y = make_second_order(n_samples=1000, random_state=0)
    >>> display = StepResponseDisplay.from_estimator(RedundantDelayEstimator().fit(X, y))
    >>> display.responses[0][[0, -1]].round(1)
    array([0., 2.])
    """

    __module__ = "sktd.plotting"

    times: list[Array]
    responses: list[Array]
    bands: list[Array | None]
    confidence: float
    inputs: list[int]
    names: Names
    grid: list[Path] | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        *,
        times: ArrayLike | None = None,
        input: int | str | None = None,
        confidence: float = CONFIDENCE,
        ax: Panels | None = None,
        name: str | None = None,
    ) -> Self:
        """Compute the fitted models' step responses, and draw them.

        Parameters
        ----------
        estimator : fitted estimator
            One of this package's, or a Pipeline or a search that ends in one. In a Pipeline, the
            step is in the transformed input.
        times : array-like of shape (n_times,), optional
            Times since the step. The default runs until the response has settled, but for no
            more than two training segments' length after the delay.
        input : int or str, optional
            One input's name, or its position among the inputs. The default draws them all.
        confidence : float, default=0.95
            The band's level.
        ax, name
            As in `plot`.

        Returns
        -------
        StepResponseDisplay
            The display, drawn.
        """
        plant, _ = innermost(estimator)
        several = isinstance(plant, MultiOutputDelayEstimator)
        fits = plant._fits if several else [unwrap(plant)[0]]
        inputs, models, paths = [], [], []
        for fit in fits:
            places, chosen = chosen_models(fit, input, confidence)
            inputs += places
            models += chosen
            names = Names.of(fit)
            for k in places:
                paths.append(Path(names.output, why_empty(fit._fitted, k), names.conditions[k]))
        if times is None:
            duration = max(map(longest_segment, fits))
            grids = [_default_times(each.model, duration) for each in models]
        else:
            given = time_array("times", times)
            if given.ndim != 1 or len(given) < 2:
                raise ValueError(
                    f"times must be a flat list of 2 or more times; got shape {given.shape}. Pass "
                    "a grid such as numpy.linspace(0, end, 500)."
                )
            grids = [np.sort(given) for _ in models]
        display = cls(
            times=grids,
            responses=[each.model.step_response(t) for each, t in zip(models, grids)],
            bands=[each.step_band(t) for each, t in zip(models, grids)],
            confidence=confidence,
            inputs=inputs,
            names=Names.of(fits[0]),
            grid=paths if several else None,
        )
        return display.plot(ax, name=name)

    def plot(self, ax: Panels | None = None, *, name: str | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or array-like of Axes, optional
            One Axes, which is divided, or one for each panel. The default is a new figure.
        name : str, optional
            The model's name in the legend.

        Returns
        -------
        StepResponseDisplay
            This display.
        """
        n_rows = len({path.output for path in self.grid}) if self.grid else len(self.inputs)
        axes = self._open(ax, [MAIN] * n_rows, len(self.inputs) // n_rows)
        names = self.names
        paths = self.grid or [Path(names.output, None, names.conditions[k]) for k in self.inputs]
        curves = zip(self.inputs, paths, self.times, self.responses, self.bands)
        for panel, (index, path, t, response, band) in zip(axes.flat, curves):
            if path.why_empty:
                panel.plot(t, response, color=LOGGED, ls="--")
                note(panel, path.why_empty.capitalize())
            else:
                entries = draw_banded(panel, t, response, band, name, self.confidence)
                legend(panel, entries, loc="best")
            title(panel, f"Unit step in {names.inputs[index]}{path.condition}")
            label_x([panel], f"Time since the step ({names.time_unit})")
            label_y(panel, f"Change in {path.output}")
        return self._close()


def _default_times(model: DelayedTransferFunction, duration: float) -> Array:
    """A grid with a point at the delay, and enough after it to follow any ringing."""
    constants = model.time_constants[np.isfinite(model.time_constants)]
    if len(constants) == 0 or not model.num.any():
        span = model.delay or duration / 10
    elif constants[0] < 0:
        span = -3 * constants[constants < 0].max()
    else:
        span = 4 * constants[-1] + constants.sum()
    span = max(min(span, 2 * duration), model.delay / 4 * (constants > 0).all())
    count = int(np.clip(4 * span * np.abs(model.poles.imag).max(initial=0), N_POINTS, 4000))
    before = np.linspace(0, model.delay, N_POINTS // 2)
    return np.unique(np.append(before, model.delay + np.linspace(0, span, count)))
