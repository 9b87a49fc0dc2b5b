"""Several outputs as one plant: its numbers, table, picture, exports and warnings."""

import html
import json
import pickle
import pickletools
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from plants import wood_berry
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktd import IdentificationWarning, MultiOutputDelayEstimator, RedundantDelayEstimator
from sktd.metrics import settled_r2
from sktd.plotting import StepResponseDisplay

LOG, MODELS = wood_berry()
X, Y = LOG[["t", "reflux", "steam"]], LOG[["top", "bottom"]]
LAG = RedundantDelayEstimator(1, max_delay=30)
ODD = "<b>$a$\x1b.PV"


@pytest.fixture(scope="module")
def column():
    return MultiOutputDelayEstimator(LAG).fit(X, Y)


@pytest.fixture(scope="module")
def triangular():
    """Steam does not reach the first output, which has an awkward name."""
    own = Y["top"] - MODELS[0][1].simulate(X["t"], X["steam"])
    with warnings.catch_warnings(action="ignore"):
        return MultiOutputDelayEstimator(LAG).fit(X, pd.DataFrame({ODD: own, "b": Y["bottom"]}))


def test_all_paths_are_found_on_two_clocks(column):
    assert Y.notna().sum(axis=1).max() == 1
    delays, gains = ([[getattr(m, k) for m in row] for row in MODELS] for k in ("delay", "gain"))
    assert_allclose(column.delays_, delays, atol=0.1)
    assert_allclose(column.gains_, gains, rtol=0.02)
    for intervals, truth in (column.delay_interval, delays), (column.gain_interval, gains):
        low, high = np.moveaxis(intervals(0.9999), -1, 0)
        assert (low < truth).all() and (high > truth).all() and (high - low < 1).all()
    assert column.has_effect_.all() and column.converged_ and column.warnings_ == ()
    assert not hasattr(LAG, "models_")


def test_each_output_is_its_own_fit(column):
    alone = clone(LAG).fit(X, Y["bottom"])
    assert column.models_[1] == alone.models_
    assert_array_equal(column.predict(X)[:, 1], alone.predict(X))
    assert str(column.estimators_[1].summary()) == str(alone.summary())


def test_score_uses_each_outputs_own_rows(column):
    weights, simulated = np.linspace(0, 1, len(X)), column.predict(X)
    each = [
        r2_score(y[y.notna()], own[y.notna()], sample_weight=weights[y.notna()])
        for (_, y), own in zip(Y.items(), simulated.T)
    ]
    assert column.score(X, Y, weights) == pytest.approx(np.mean(each))
    assert column.score(X, Y.assign(top=np.nan).to_numpy(), weights) == pytest.approx(each[1])
    with pytest.raises(ValueError, match="nothing to score"):
        column.score(X, Y * np.nan)
    with pytest.raises(ValueError, match=r"the fit had \['top', 'bottom'\]"):
        column.score(X, Y[["bottom", "top"]])


@pytest.mark.parametrize(
    ("y", "names"),
    [
        (Y.to_numpy(), ["y0", "y1"]),
        (np.ma.masked_equal(Y.fillna(-999).to_numpy(), -999), ["y0", "y1"]),
        (pl.DataFrame({name: Y[name].to_numpy() for name in Y}, nan_to_null=True), list(Y)),
    ],
)
def test_kinds_of_y(column, y, names):
    fitted = clone(column).fit(X, y)
    assert fitted.output_names_ == names and fitted.models_ == column.models_


def test_pipelines_and_searches_inside_and_outside(column):
    inner = MultiOutputDelayEstimator(make_pipeline(FunctionTransformer(), LAG)).fit(X, Y)
    assert inner.models_ == column.models_ and inner.score(X, Y) == column.score(X, Y)
    with pytest.raises(ValueError, match="Pipeline.*pickle"):
        inner.to_json()
    search = GridSearchCV(
        column, {"estimator__max_delay": [0, 30]}, cv=[np.split(np.arange(len(X)), [1000])]
    )
    with warnings.catch_warnings(action="ignore"):
        assert search.fit(X, Y).best_params_ == {"estimator__max_delay": 30}
    assert StepResponseDisplay.from_estimator(search, ax=Figure().subplots()).axes_.shape == (2, 2)


def test_the_table_marks_the_path_that_carries_nothing(triangular):
    assert triangular.has_effect_.tolist() == [[True, False], [True, True]]
    summary = triangular.summary()
    heading, *rows = (line for line in str(summary).splitlines()[2:] if line[:1] != " ")
    assert heading.split() == ["Output", "Input", "Gain", "Lag", "Delay"]
    assert ["(no effect beyond noise)" in row for row in rows[:4]] == [False, True, False, False]
    shown = [float(rows[2][heading.index(name) :].split()[0]) for name in ("Gain", "Lag", "Delay")]
    assert_allclose(shown, [6.6, 10.9, 7], rtol=0.02)
    page = summary._repr_html_()
    assert "no effect beyond noise" in page and html.escape("<b>") in page and "<b>" not in page
    assert "\x1b" not in page + str(summary) and "$a$" not in page


@pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
def test_the_table_shows_an_idle_input_and_an_integrator():
    rows = X.assign(steam=1.0)[:600]
    level = np.cumsum(rows[["reflux"]].to_numpy(), axis=0) / 4
    tank = RedundantDelayEstimator(0, integrator=True, max_delay=3)
    text = str(MultiOutputDelayEstimator(tank).fit(rows, level).summary())
    assert "(integrating)" in text and "(input never moves)" in text


def test_an_input_that_another_output_needs_is_not_to_be_dropped(triangular):
    (message,) = triangular.warnings_
    assert message.startswith(f"Output {ODD!r}: ") and "'steam'" in message
    assert "Drop it" not in message and "drives 'b'" in message


def test_the_grid_of_step_responses(triangular):
    t = np.linspace(0, 80, 9)
    display = StepResponseDisplay.from_estimator(triangular, times=t, ax=Figure().subplots())
    panel = display.axes_[1, 0]
    assert_allclose(panel.lines[0].get_ydata(), MODELS[1][0].step_response(t), atol=0.1)
    assert (panel.get_title(), panel.get_ylabel()) == ("Unit step in reflux", "Change in b")
    assert "no effect" in display.axes_[0, 1].texts[0].get_text().lower()
    assert display.axes_[0, 1].lines[0].get_linestyle() == "--" and not panel.texts
    one = StepResponseDisplay.from_estimator(triangular, input="steam", ax=Figure().subplots())
    assert one.axes_.shape == (2, 1)


def test_python_control_gets_every_path(column, triangular):
    system = column.to_control(6, time_unit=60)
    expected = [[model.frequency_response(0.3) for model in row] for row in column.models_]
    assert_allclose(system(0.3j * 60), expected, rtol=1e-5)
    assert (system.input_labels, system.output_labels) == (["reflux", "steam"], list(Y))
    assert_allclose(triangular.to_control(rational_part=True).dcgain(), triangular.gains_)
    gains = triangular.to_control(rational_part=True, only_effective=True).dcgain()
    assert_allclose(gains, triangular.gains_ * [[1, 0], [1, 1]])
    with pytest.raises(ValueError, match="pade_order"):
        column.to_control()


@pytest.mark.parametrize(
    "restore",
    [lambda fit: type(fit).from_json(fit.to_json()), lambda fit: pickle.loads(pickle.dumps(fit))],
)
def test_a_saved_fit_is_the_same_fit(triangular, restore):
    loaded = restore(triangular)
    assert_array_equal(loaded.predict(X), triangular.predict(X))
    assert str(loaded.summary()) == str(triangular.summary()) and repr(loaded) == repr(triangular)
    assert loaded.warning_codes_ == triangular.warning_codes_
    assert list(loaded.feature_names_in_) == list(X) and loaded.to_json() == triangular.to_json()


def test_a_pickle_names_no_private_module(column):
    texts = [text for _, text, _ in pickletools.genops(pickle.dumps(column)) if type(text) is str]
    assert "sktd" in texts and not any(text.startswith("sktd._") for text in texts)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda fields: fields.update(version=99), "Upgrade sktd"),
        (lambda fields: fields.update(format="other"), '"format"'),
        (lambda fields: fields.update(fits=[]), '"fits"'),
        (lambda fields: fields.update(fits=[1]), "damaged"),
        (lambda fields: fields.update(fits=fields["fits"][:1] * 2), "distinct outputs"),
        (lambda fields: fields.update(n_jobs="all"), '"n_jobs"'),
        (lambda fields: fields.pop("n_jobs"), "n_jobs"),
    ],
)
def test_damaged_text(column, change, message):
    fields = json.loads(column.to_json())
    change(fields)
    with pytest.raises(ValueError, match=message):
        MultiOutputDelayEstimator.from_json(json.dumps(fields))


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky"])
def test_warnings_name_their_output_wherever_it_was_fitted(backend):
    plant = MultiOutputDelayEstimator(clone(LAG).set_params(max_delay=6.5), n_jobs=2)
    with parallel_config(backend), pytest.warns(IdentificationWarning) as caught:
        plant.fit(X, Y)
    assert tuple(str(each.message) for each in caught) == plant.warnings_
    assert tuple(each.message.code for each in caught) == plant.warning_codes_
    assert all(text.startswith("Output 'bottom': ") for text in plant.warnings_)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
def test_an_unfinished_fit_is_named():
    with pytest.warns(ConvergenceWarning, match="Output '(top|bottom)'"):
        plant = MultiOutputDelayEstimator(clone(LAG).set_params(max_iter=1, tol=0)).fit(X, Y)
    assert not plant.converged_ and "Output 'top': The fit did not converge" in plant.summary()


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y["top"], "two dimensions"),
        (Y.set_axis(["a", "a"], axis=1), "distinct names"),
        (Y.assign(bottom=1.0), "Output 'bottom': y has no variation"),
        (Y.assign(bottom="text"), "'bottom' is not numeric"),
        (Y[:-1], "inconsistent numbers"),
    ],
)
def test_bad_outputs(y, message):
    with pytest.raises(ValueError, match=message):
        MultiOutputDelayEstimator(LAG).fit(X, y)


def test_wrong_estimators_are_told_the_right_one(column):
    with pytest.raises(ValueError, match="sktd.MultiOutputDelayEstimator"):
        clone(LAG).fit(X, Y)
    with pytest.raises(TypeError, match="got Ridge"):
        MultiOutputDelayEstimator(Ridge()).fit(X, Y)
    with pytest.raises(TypeError, match="estimators_"):
        settled_r2(column, X, Y)
    for method in "summary", "to_json", "to_control", "delay_interval":
        with pytest.raises(NotFittedError):
            getattr(clone(column), method)()
