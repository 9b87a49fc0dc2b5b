"""A search's scores over its grid, as a heat map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sktd._typing import Array
from sktd.plotting._panels import MAIN, Display
from sktd.plotting._text import PLAIN, label_x, label_y, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ConvergenceDisplay(Display):
    """The scores of a search over two parameters, such as `beta` and `n_filters`, as a heat map.

    Build it with `from_search`. It is made for `sktd.metrics.convergence_score`, so its colours
    run from 0 to 1. The best cell is framed.

    Attributes
    ----------
    scores : ndarray of shape (n_rows, n_columns)
        The mean test score of each cell, at the best value of any other parameter; NaN if untried.
    parameters : dict
        The values along the rows, and then those along the columns, by the parameter's name.
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The only panel.
    axes_ : ndarray of Axes, of shape (1, 1)
        The same.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV, KFold
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> from sktd.metrics import convergence_score
    >>> from sktd.plotting import ConvergenceDisplay
    >>> X, y = make_second_order(n_samples=1000, random_state=0)
    >>> search = GridSearchCV(
    ...     RedundantDelayEstimator(max_delay=15, n_hops=0),
    ...     {"n_filters": [1, 10]},
    ...     scoring=convergence_score,
    ...     cv=KFold(2),
    ... )
    >>> ConvergenceDisplay.from_search(search.fit(X, y)).scores.shape
    (1, 2)
    """

    __module__ = "sktd.plotting"

    def __init__(self, *, scores: Array, parameters: dict[str, list[Any]]) -> None:
        self.scores, self.parameters = scores, parameters

    @classmethod
    def from_search(cls, search: Any, *, score: str = "score", ax: Axes | None = None) -> Self:
        """Draw the first two parameters that a search has varied.

        Parameters
        ----------
        search : fitted search
            Such as a `GridSearchCV`.
        score : str, default="score"
            The scorer's name, if the search has several.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        ConvergenceDisplay
            The display, drawn.
        """
        results = getattr(search, "cv_results_", {})
        if f"mean_test_{score}" not in results:
            raise ValueError(
                f"search has no 'mean_test_{score}' in its cv_results_. Pass a fitted search, and "
                "name one of several scorers with score."
            )
        values: dict[str, list[Any]] = {}
        for name, value in (pair for cell in results["params"] for pair in cell.items()):
            values[name] = values.get(name, []) + [value] * (value not in values.get(name, []))
        varied = sorted(values, key=lambda name: len(values[name]) == 1)[:2]
        parameters = {name: values.get(name, [""]) for name in ["", *varied][-2:]}
        scores = np.full([len(axis) for axis in parameters.values()], np.nan)
        for cell, mean in zip(results["params"], results[f"mean_test_{score}"]):
            if set(varied) <= set(cell):
                at = tuple(axis.index(cell.get(name, "")) for name, axis in parameters.items())
                scores[at] = np.fmax(scores[at], mean)
        return cls(scores=scores, parameters=parameters).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        ConvergenceDisplay
            This display.
        """
        self._open(ax, [max(MAIN, 0.6 * len(self.scores))])
        ax, (down, across) = self.ax_, self.parameters.items()
        ax.imshow(self.scores, cmap="Blues", vmin=0, vmax=1, aspect="auto", origin="lower")
        ax.grid(False)
        for (row, column), score in np.ndenumerate(self.scores):
            frame = {"fill": False, "color": "C1", "lw": 2}
            style: dict[str, Any] = {"bbox": frame} if score == np.nanmax(self.scores) else {}
            colour, text = "white" if score > 0.6 else "black", f"{score:.2f}".replace("nan", "")
            ax.text(column, row, text, color=colour, ha="center", va="center", **style)
        for set_ticks, (_, values) in (ax.set_yticks, down), (ax.set_xticks, across):
            set_ticks(range(len(values)), list(map(str, values)), **PLAIN)
        label_y(ax, down[0].rpartition("__")[2])
        label_x(self.axes_[:, 0], across[0].rpartition("__")[2])
        title(ax, "Share of starting delays that reach the best fit")
        return self
