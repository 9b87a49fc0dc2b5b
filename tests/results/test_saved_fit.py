"""A whole fit, through JSON and through pickle."""

import copy
import datetime
import decimal
import json
import pickle
import pickletools
import uuid
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from released_fits import FITS, N_TRAINING, figures, rows
from saved_fits import resealed
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sktd import RedundantDelayEstimator, SRIVCDelayEstimator
from sktd._results.plain import from_plain, to_plain
from sktd._rows.labels import label_key

FIXTURES = Path(__file__).parents[1] / "fixtures"
SIGNALS = np.load(FIXTURES / "release_0_1_0" / "signals.npy")
pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")


def through_json(estimator):
    return type(estimator).from_json(estimator.to_json())


def through_pickle(estimator):
    return pickle.loads(pickle.dumps(estimator))


def fitted(name, cls=None, **more):
    (usual, parameters), (X, y) = FITS[name], rows(name, SIGNALS)
    return (cls or usual)(**parameters | more).fit(X[:N_TRAINING], y[:N_TRAINING]), X


@pytest.fixture(scope="module")
def text():
    return fitted("several")[0].to_json()


@pytest.mark.parametrize("name", FITS)
def test_a_loaded_fit_is_the_same_to_the_bit(name):
    original, X = fitted(name)
    json.loads(original.to_json(), parse_constant=pytest.fail)
    for loaded in through_json(original), through_pickle(original), copy.deepcopy(original):
        assert vars(loaded).keys() == vars(original).keys()
        assert loaded.get_params() == original.get_params()
        assert str(loaded.summary()) == str(original.summary())
        assert loaded.to_json() == original.to_json()
        np.testing.assert_equal(figures(loaded, X), figures(original, X))
        np.testing.assert_array_equal(loaded.predict(X), original.predict(X))


@pytest.mark.parametrize("name", FITS)
def test_a_pickle_of_0_1_0_can_be_saved_as_json(name):
    old = pickle.loads((FIXTURES / "release_0_1_0" / f"{name}.pickle").read_bytes())
    X = rows(name, SIGNALS)[0]
    np.testing.assert_equal(figures(through_json(old), X), figures(old, X))


def test_a_file_of_version_1_keeps_loading():
    loaded = RedundantDelayEstimator.from_json((FIXTURES / "fit_v1.json").read_bytes())
    expected = json.loads((FIXTURES / "release_0_1_0" / "fits.json").read_text())["several"]
    actual = figures(loaded, rows("several", SIGNALS)[0])
    for key in "predict", "predict what follows", "delay_interval":
        np.testing.assert_allclose(actual[key], expected["figures"][key], rtol=1e-9, atol=1e-11)


def test_nothing_stored_names_a_private_module(text):
    estimator = RedundantDelayEstimator.from_json(text)
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(estimator))]
    assert "sktd" in words and "sktd._" not in text
    assert not [word for word in words if str(word).startswith("sktd._")]


@pytest.mark.parametrize(
    "value",
    [
        datetime.timedelta(days=1, microseconds=5),
        np.timedelta64(1500, "ms"),
        pd.Timedelta(12_000_000_001),
        np.inf,
        np.float32(0.1),
        np.int64(3),
        Fraction(25, 2),
        (1, None),
        [np.inf, "inf"],
        {"float": datetime.timedelta(seconds=2), 3: 4.0},
        np.array([1.5, np.inf]),
        np.array([1, "auto"], dtype=object),
        np.array([3, 4], dtype="m8[s]"),
    ],
    ids=repr,
)
def test_parameters_keep_their_values(text, value):
    loaded = through_json(RedundantDelayEstimator.from_json(text).set_params(max_delay=value))
    assert np.all(loaded.max_delay == value)
    assert np.isscalar(value) or hasattr(value, "value") or type(loaded.max_delay) is type(value)


def test_a_series_is_kept_as_what_it_stands_for(text):
    estimator = RedundantDelayEstimator.from_json(text)
    estimator.set_params(max_delay=pd.Series({"v": 9, "u": 12}), n_poles=pd.Series([1, 2]))
    loaded = through_json(estimator)
    assert (loaded.max_delay, loaded.n_poles) == ({"v": 9, "u": 12}, [1, 2])


class Tagged(SRIVCDelayEstimator):
    def __init__(self, n_poles=1, initial_delay=None, noise_order=0, tag=None):
        super().__init__(n_poles, initial_delay=initial_delay, noise_order=noise_order)
        self.tag = tag


def test_a_subclass_keeps_its_own_parameters():
    original, X = fitted("single_filter", Tagged, tag="FC101")
    loaded = through_json(original)
    assert type(loaded) is Tagged and loaded.tag == "FC101"
    np.testing.assert_array_equal(loaded.predict(X), original.predict(X))
    with pytest.raises(ValueError, match="no parameter 'tag'"):
        SRIVCDelayEstimator.from_json(original.to_json())


def test_a_pickle_keeps_what_json_cannot(text):
    estimator = RedundantDelayEstimator.from_json(text).set_params(verbose=print)
    estimator.note, estimator.intercept_ = {"unit": Path("a")}, 7.0
    loaded = through_pickle(estimator)
    assert (loaded.verbose, loaded.note, loaded.intercept_) == (print, estimator.note, 7.0)
    with pytest.raises(ValueError, match="verbose holds"):
        estimator.to_json()


def test_an_unfitted_estimator_pickles_but_has_no_fit_to_save():
    estimator = RedundantDelayEstimator(3, max_delay=[1, 2])
    assert vars(through_pickle(estimator)) == vars(clone(estimator)) == vars(estimator)
    with pytest.raises(NotFittedError):
        estimator.to_json()


def test_a_parameter_that_a_saved_fit_lacks_takes_its_default(text):
    content = json.loads(text)
    del content["parameters"]["n_hops"]
    state = RedundantDelayEstimator.from_json(resealed(content)).__getstate__()
    assert state.pop("n_hops") == 2
    estimator = RedundantDelayEstimator.__new__(RedundantDelayEstimator)
    estimator.__setstate__(state)
    assert estimator.n_hops == 2


def test_a_field_that_a_saved_fit_lacks_takes_its_default():
    @dataclass
    class Later:
        old: float
        added: list[int] = field(default_factory=list)

    assert from_plain(Later, {"old": "-inf"}, "fit") == Later(-np.inf, [])
    assert from_plain(Later, to_plain(Later(0.1, [2])), "fit") == Later(0.1, [2])


@pytest.mark.parametrize(
    "labels",
    [
        [1, 2],
        [0.5, np.inf],
        [True, False],
        [1, "1"],
        [("a", 1), ("a", 2)],
        [b"a", b"b"],
        [datetime.date(2024, 1, 1), datetime.date(2024, 1, 2)],
        list(pd.date_range("2024", periods=2, tz="Europe/Berlin")),
        list(pd.to_timedelta([1, 2], "h")),
        list(pd.period_range("2024", periods=2, freq="D")),
        list(pd.interval_range(0, 2)),
        [decimal.Decimal("1.1"), decimal.Decimal("1.2")],
        [uuid.UUID(int=1), uuid.UUID(int=2)],
    ],
    ids=lambda labels: type(labels[1]).__name__,
)
def test_each_record_keeps_its_history(labels):
    X, y = rows("dated", SIGNALS)
    X["run"] = pd.Series([labels[0]] * 130 + [labels[1]] * 170)
    original = SRIVCDelayEstimator(
        1, initial_delay=4, record_column="run", initial_state="estimate"
    )
    original.fit(X[:250], y[:250])
    for loaded in through_json(original), through_pickle(original):
        np.testing.assert_array_equal(loaded.predict(X), original.predict(X))
        np.testing.assert_allclose(loaded.predict(X[250:]), original.predict(X)[250:], atol=1e-9)


def test_labels_have_one_key_if_and_only_if_they_are_equal():
    noon = pd.Timestamp("2024-01-01 12:00", tz="UTC")
    groups = [
        [1, 1.0, True, np.int8(1), decimal.Decimal(1)],
        ["1", np.str_("1")],
        [None],
        [""],
        [(1,), (1.0,)],
        [noon, noon.to_pydatetime(), noon.tz_convert("Asia/Tokyo")],
        [datetime.timedelta(hours=1), pd.Timedelta("1h")],
    ]
    keys = [set(map(label_key, group)) for group in groups]
    assert [len(own) for own in keys] == [1] * len(groups) == [1] * len(set().union(*keys))


def test_reformatting_does_no_harm(text):
    def shortest(number):
        return int(float(number)) if float(number).is_integer() else float(number)

    other = json.dumps(json.loads(text, parse_float=shortest), indent=2, sort_keys=True)
    loaded = RedundantDelayEstimator.from_json(other.encode("utf-8-sig"))
    assert loaded.models_ == RedundantDelayEstimator.from_json(text).models_


def test_errors_say_whether_a_file_is_damaged_foreign_or_newer(text):
    content, load = json.loads(text), RedundantDelayEstimator.from_json
    cases = {
        "is damaged": [
            text[:-40],
            text.replace('"n_features": 4', '"n_features": 5'),
            text.replace('"version": 1', '"version": "1"', 1),
            text.replace('"n_features": 4', '"n_features": 5, "n_features": 4'),
            resealed(content | {"fit": content["fit"] | {"input_names": ["u"]}}),
            resealed(content | {"parameters": {"tol": {"os.system": "ls"}}}),
        ],
        "not a saved fit": ["", "t,u,y", "[]", '{"format": 1}', b"\x80\x04", "[" * 100_000],
        "a model alone": [load(text).models_[0].to_json()],
        "newer sktd": [json.dumps(content | {"version": 99}), resealed(content | {"more": 1})],
        "saved by 'os.system'": [resealed(content | {"estimator": "os.system"})],
    }
    for words, texts in cases.items():
        for each in texts:
            with pytest.raises(ValueError, match=words):
                load(each)
    with pytest.raises(ValueError, match="saved by 'RedundantDelayEstimator'"):
        SRIVCDelayEstimator.from_json(text)
    with pytest.raises(TypeError, match="read_text"):
        load(Path("fit.json"))


def test_every_stored_value_has_its_type_checked(text):
    content = json.loads(text)

    def places(node):
        for key in node if isinstance(node, dict) else range(min(len(node), 1)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    every = list(places(content["fit"]))
    assert len(every) > 80
    for node, key in every:
        kept, node[key] = node[key], [[{}]]
        with pytest.raises(ValueError, match="is damaged"):
            RedundantDelayEstimator.from_json(resealed(content))
        node[key] = kept
