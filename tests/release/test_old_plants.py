"""What release 0.2.0 pickled and saved loads, and gives what it gave then."""

import json
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from released_fits import assert_same, numbers
from released_plants import (
    FITS,
    N_TRAINING,
    PRINTING,
    SAVED,
    TRACKERS,
    figures,
    kinds,
    printed,
    rows,
    unfitted,
)
from surface import MOVED

from sktd import plotting

FIXTURES = Path(__file__).parents[1] / "fixtures" / "release_0_2_0"
EXPECTED = json.loads((FIXTURES / "fits.json").read_text())
FORMS = [(name, form) for name in FITS for form in ("pickle", "json")]
FORMS = [(name, form) for name, form in FORMS if form == "pickle" or name not in TRACKERS]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def load(name, form="pickle"):
    content = (FIXTURES / f"{name}.{form}").read_bytes()
    return pickle.loads(content) if form == "pickle" else type(unfitted(name)).from_json(content)


@pytest.mark.parametrize(("name", "form"), FORMS)
def test_a_fit_is_the_same_even_after_saving_it_again(name, form):
    fit = load(name, form)
    fit = pickle.loads(pickle.dumps(fit)) if form == "pickle" else fit.from_json(fit.to_json())
    assert_same(figures(fit, *rows(name, FIXTURES)), EXPECTED[name]["figures"], name)
    asked = unfitted(name)
    inner = getattr(asked, "estimator", asked)
    usual = type(inner)().get_params()
    inner.set_params(
        **{key: old for key, old in MOVED.items() if getattr(inner, key) == usual[key]}
    )
    assert repr(fit) == repr(asked)
    assert tuple(each.code for each in fit.diagnostics_) == fit.warning_codes_
    if name not in TRACKERS:
        assert numbers(EXPECTED[name]["summary"]) <= numbers(fit.summary())


@pytest.mark.parametrize(
    ("name", "code", "input", "verdict"),
    [
        ("spiked", "outliers", None, "doubtful"),
        ("missed", "missed_dynamics", "u", "doubtful"),
        ("idle", "no_effect", "v", "unusable"),
        ("tracker_at_bound", "delay_at_bound", None, "doubtful"),
        ("outputs", "no_effect", "v", "sound"),
    ],
)
def test_old_warnings_become_diagnostics(name, code, input, verdict):
    fit = load(name)
    first = fit.diagnostics_[0]
    assert (first.code, first.input, fit.verdict_) == (code, input, verdict)


def test_a_tracker_carries_on():
    X, y = rows("tracker", FIXTURES)
    tracker = load("tracker").partial_fit(X[N_TRAINING:], y[N_TRAINING:])
    assert tracker.track_.delay == pytest.approx(EXPECTED["tracker"]["delays"], rel=0.02)
    assert tracker.changes_.kind.tolist() == ["jump"]


@pytest.mark.parametrize("name", ["loop", "outputs"])
def test_a_pickled_summary_loads(name):
    assert numbers(load(f"{name}_summary")) == numbers(EXPECTED[name]["summary"])


@pytest.mark.parametrize("name", SAVED)
def test_the_command_predicts_with_its_old_files(name):
    result = printed(f"predict FOLDER/{name}.json LOG {SAVED[name][1]}", FIXTURES)
    old = {key: value for key, value in EXPECTED[name].items() if not key.startswith("warning")}
    assert_same(result, old, name)


@pytest.mark.parametrize("name", PRINTING)
def test_each_command_keeps_its_json_keys(name):
    promised = json.loads((FIXTURES / "surface.json").read_text())["commands"][name]
    promised = {
        path for path in promised if "warning" not in path or "[]" not in path.split(".")[-1]
    }
    assert promised <= kinds(printed(PRINTING[name], FIXTURES))


@pytest.mark.parametrize("name", ["loop", "backlash", "pipe"])
def test_plots(name):
    plt.switch_backend("agg")
    fit, (X, y) = load(name), rows(name, FIXTURES)
    displays = [
        plotting.FitDisplay.from_estimator(fit, X, y),
        plotting.StepResponseDisplay.from_estimator(fit),
    ]
    plt.close("all")
    for display in displays:
        assert any(ax.lines for ax in display.figure_.axes)
