"""What release 0.3.0 pickled and saved loads, and gives what it gave then."""

import datetime
import json
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from released_fits import assert_same, numbers
from released_loops import FITS, MANUAL, PERIOD, PIDS, PRINTING, SAVED, SPIKES, computed, contents
from released_plants import N_TRAINING, TRACKERS, figures, kinds, printed, rows, unfitted

from sktd import PID, Stiction, plotting, tuning

FIXTURES = Path(__file__).parents[1] / "fixtures" / "release_0_3_0"
EXPECTED = json.loads((FIXTURES / "fits.json").read_text())
RESULTS = json.loads((FIXTURES / "results.json").read_text())
FORMS = [(name, "pickle") for name in FITS] + [(n, "json") for n in FITS if n not in TRACKERS]
both_forms = pytest.mark.parametrize("form", ["pickle", "json"])
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def load(name, form="pickle"):
    content = (FIXTURES / f"{name}.{form}").read_bytes()
    if form == "pickle":
        return pickle.loads(content)
    return type(unfitted(name, FITS)).from_json(content)


def stamp(row):
    return datetime.datetime(2024, 3, 1, tzinfo=datetime.UTC) + datetime.timedelta(seconds=row)


def assert_close(actual, expected):
    """For figures that an optimiser or a root finder gives anew."""
    assert_same(actual, expected, "", rel=1e-3)


@pytest.mark.parametrize(("name", "form"), FORMS)
def test_a_fit_is_the_same_even_after_saving_it_again(name, form):
    fit = load(name, form)
    fit = pickle.loads(pickle.dumps(fit)) if form == "pickle" else fit.from_json(fit.to_json())
    assert_same(figures(fit, *rows(name, FIXTURES, FITS)), EXPECTED[name]["figures"], name)
    assert FITS[name][2].items() <= getattr(fit, "estimator", fit).get_params().items()
    if name not in TRACKERS:
        assert numbers(EXPECTED[name]["summary"]) <= numbers(fit.summary())


@both_forms
def test_each_fit_holds_what_it_is_named_for(form):
    assert load("controller", form).controller_.integral_time == pytest.approx(30, rel=0.01)
    (valve,) = load("stiction", form).actuators_
    assert isinstance(valve, Stiction)
    assert (valve.band, valve.jump) == pytest.approx((0.5, 0.3), abs=0.05)
    assert load("curve", form).actuators_[0].kind == "curve"
    assert load("pipe", form).volumes_ == pytest.approx([40], rel=0.02)
    cycles = json.loads(load("cycles", form).to_json())["fit"]["disturbance"]["cycles"]
    assert 6.283 / cycles[0]["omega"] == pytest.approx(PERIOD, rel=0.01)
    fit = json.loads(load("mode", form).to_json())["fit"]
    assert fit["other_columns"]["mode_column"] == "mode"
    (span,) = fit["operation"]["control"]["manual"]
    assert span == [stamp(MANUAL[0] - 1).isoformat(), stamp(MANUAL[-1]).isoformat()]
    assert json.loads(load("wrapped", form).to_json())["fit"]["wraps"]["output"] == 360


@both_forms
@pytest.mark.parametrize(
    ("name", "time", "parameter"),
    [("spiked", stamp, "loss"), ("spiked_by_number", float, "loss")]
    + [("outputs", stamp, "estimator__loss")],
)
def test_diagnostics_keep_their_times_and_remedies(name, time, parameter, form):
    (found,) = load(name, form).diagnostics_
    assert (found.code, found.severity) == ("outliers", "doubtful")
    assert found.times == tuple((time(row), time(row)) for row in SPIKES)
    assert found.remedy == {parameter: "huber"}


def test_a_tracker_carries_on():
    X, y = rows("tracker", FIXTURES, FITS)
    tracker = load("tracker").partial_fit(X[N_TRAINING:], y[N_TRAINING:])
    assert_same(tracker.track_.delay.tolist(), EXPECTED["tracker"]["delays"], "delays", rel=0.02)
    assert tracker.changes_.kind.tolist() == ["jump"]
    assert load("tracker_at_bound").diagnostics_[0].remedy == {"estimator__max_delay": None}


@pytest.mark.parametrize("name", PIDS)
def test_a_pid_loads(name):
    assert PID.from_json((FIXTURES / f"{name}.json").read_text()) == PID(*PIDS[name])


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_the_same_even_after_pickling_it_again(name):
    result, expected = pickle.loads(pickle.dumps(load(name))), RESULTS[name]
    if "contents" in expected:
        assert_same(contents(result), expected["contents"], name)
    assert_close(computed(result), expected["computed"])
    assert numbers(expected["text"]) <= numbers(result)
    if name.startswith("tuning") or name.endswith("summary"):
        assert numbers(expected["text"]) <= numbers(result._repr_html_())


def test_an_old_fit_is_tuned_as_it_was():
    assert_close(contents(tuning.tune(load("controller")).pid), contents(load("tuning").pid))


def test_an_old_tuning_is_drawn():
    plt.switch_backend("agg")
    display = plotting.TuningDisplay.from_tuning(load("tuning"))
    plt.close("all")
    assert all(ax.lines for ax in display.figure_.axes)


def test_an_old_survey_gives_its_table_its_report_and_its_tunings():
    survey = load("survey")
    assert sorted(survey.table["findings"]) == ["", "manual", "sluggish"]
    page = survey.to_html()
    assert all(name in page for name in survey) and "<path" in page
    (sluggish,) = (each for each in survey.values() if each.findings == ("sluggish",))
    assert sluggish.tuning.pid == sluggish.proposed
    assert sluggish.estimator.controller_ == sluggish.controller
    assert f"{abs(sluggish.proposed.gain):.4g}" in str(sluggish.tuning)


@pytest.mark.parametrize("name", SAVED)
def test_the_commands_read_their_old_files(name):
    predicted = printed(f"predict FOLDER/{name}.json LOG --horizon 5", FIXTURES)
    assert_same(predicted, EXPECTED[name]["predict"], name)
    assert_close(printed(f"tune FOLDER/{name}.json", FIXTURES), EXPECTED[name]["tune"])


@pytest.mark.parametrize("name", PRINTING)
def test_each_command_keeps_its_json_keys(name):
    promised = json.loads((FIXTURES / "surface.json").read_text())["commands"][name]
    promised = [key for key in promised if ".remedy." not in key]  # Those are any parameters.
    assert set(promised) <= kinds(printed(PRINTING[name], FIXTURES))
