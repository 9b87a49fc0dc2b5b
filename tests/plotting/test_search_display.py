"""A search's heat map."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GridSearchCV

from sktd.plotting import ConvergenceDisplay


def searched(grid):
    """A cell's score is its constant times its quantile."""
    scoring = lambda fit, X, y: fit.constant * (fit.quantile or 1)  # noqa: E731
    return GridSearchCV(DummyRegressor(), grid, scoring=scoring).fit(np.ones((5, 1)), np.ones(5))


def test_each_score_stands_in_its_cell_and_the_best_is_framed():
    grid = {"constant": [0.5, 1, 0.25], "quantile": [0.5, 1], "strategy": ["mean"]}
    display = ConvergenceDisplay.from_search(searched(grid))
    plt.close(display.figure_)
    ax = display.ax_
    assert_array_equal(display.scores, np.outer(grid["constant"], grid["quantile"]))
    assert (ax.get_ylabel(), ax.get_xlabel()) == ("constant", "quantile")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0.5", "1", "0.25"]
    framed = [(text.get_position(), text.get_text()) for text in ax.texts if text.get_bbox_patch()]
    assert framed == [((1, 1), "1.00")]


def test_one_parameter_is_one_row_and_an_unfitted_search_is_refused():
    display = ConvergenceDisplay.from_search(searched({"constant": [0.5, 1]}))
    plt.close(display.figure_)
    assert display.scores.tolist() == [[0.5, 1]]
    with pytest.raises(ValueError, match="Pass a fitted search"):
        ConvergenceDisplay.from_search(GridSearchCV(DummyRegressor(), {}))
