"""Fits that release 0.1.0 pickled load, and give what they gave then."""

import json
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from released_fits import FITS, N_TRAINING, assert_same, figures, numbers, rows
from sklearn.base import clone
from surface import MOVED

from sktd import plotting

FIXTURES = Path(__file__).parents[1] / "fixtures" / "release_0_1_0"
EXPECTED = json.loads((FIXTURES / "fits.json").read_text())
SIGNALS = np.load(FIXTURES / "signals.npy")
every_fit = pytest.mark.parametrize("name", FITS)
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def load(name):
    return pickle.loads((FIXTURES / f"{name}.pickle").read_bytes())


@every_fit
@pytest.mark.parametrize("pickled_again", [False, True])
def test_attributes_predictions_and_intervals(name, pickled_again):
    estimator = pickle.loads(pickle.dumps(load(name))) if pickled_again else load(name)
    actual = figures(estimator, rows(name, SIGNALS)[0])
    for key, expected in EXPECTED[name]["figures"].items():
        assert_same(actual[key], expected, key)


@every_fit
def test_the_summary_keeps_its_figures(name):
    summary = load(name).summary()
    assert numbers(EXPECTED[name]["summary"]) <= numbers(summary)
    assert "<table" in summary._repr_html_()


def test_a_pickled_summary_loads():
    assert numbers(load("summary")) == numbers(EXPECTED["doubtful"]["summary"])


@every_fit
def test_parameters(name):
    estimator, (cls, given) = load(name), FITS[name]
    assert type(estimator) is cls
    assert clone(estimator).get_params() == cls(**MOVED | given).get_params()
    assert repr(estimator) == repr(cls(**MOVED | given))


def test_an_old_estimator_fits_again():
    X, y = rows("dated", SIGNALS)
    assert load("dated").fit(X, y).delay_ == pytest.approx(4.3, abs=0.1)


@pytest.mark.parametrize("name", ["dated", "several", "integrator"])
def test_plots(name):
    plt.switch_backend("agg")
    estimator = load(name)
    X, y = (part[:N_TRAINING] for part in rows(name, SIGNALS))
    displays = [
        plotting.FitDisplay.from_estimator(estimator, X, y),
        plotting.ResidualDisplay.from_estimator(estimator, X, y),
        plotting.DelayCostDisplay.from_estimator(estimator, X, y, delays=[2, 4, 6]),
        plotting.StepResponseDisplay.from_estimator(estimator),
        plotting.BodeDisplay.from_estimator(estimator),
    ]
    plt.close("all")
    for display in displays:
        assert any(ax.lines for ax in display.figure_.axes)
