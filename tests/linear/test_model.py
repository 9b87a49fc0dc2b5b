"""The model value: its properties, its responses and its errors."""

import copy
import doctest
import pickle
from datetime import timedelta

import control
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import reference_response

from sktd import DelayedTransferFunction

NUM, DEN = [-6400, 1600], [1, 5, 408, 416, 1600]
MODEL = DelayedTransferFunction(NUM, DEN, 0.37)


def record(count=60):
    rng = np.random.default_rng(0)
    return np.cumsum(rng.uniform(0.01, 0.09, count)), rng.standard_normal(count)


@pytest.mark.parametrize(
    "name",
    ["simulate", "step_response", "frequency_response"]
    + ["to_scipy", "to_control", "to_json", "from_json"],
)
def test_examples_of_the_methods(name):
    # Collection by module misses them, since the class goes by its public name.
    text = getattr(DelayedTransferFunction, name).__doc__
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, name, "", 0))
    assert result.attempted > 0 and result.failed == 0


def test_equal_models_have_one_normal_form():
    model = DelayedTransferFunction([0, 4], [0, 2, 6, -0.0], timedelta(milliseconds=1500))
    same = DelayedTransferFunction(2, (1, 3, 0), 1.5)
    assert (model.num.tolist(), model.den.tolist(), model.delay) == ([2], [1, 3, 0], 1.5)
    assert model == same and len({model, same}) == 1
    assert model != DelayedTransferFunction(2, (1, 3, 0), 1.25)
    assert model != DelayedTransferFunction(3, (1, 3, 0), 1.5)
    assert model != "model"


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m)), lambda m: m]
)
def test_a_model_and_its_copies_cannot_change(clone):
    model = clone(MODEL)
    with pytest.raises(AttributeError):
        model.delay = 1.0
    with pytest.raises(AttributeError):
        del model.num
    with pytest.raises(ValueError, match="read-only"):
        model.den[1] = 0
    model.poles[:] = 0
    assert model == DelayedTransferFunction(NUM, DEN, 0.37) and model.poles.all()


def test_the_callers_arrays_are_neither_changed_nor_kept():
    num, den = np.array([1.0]), np.array([1.0, 2.0])
    model = DelayedTransferFunction(num, den, 0.1)
    num[0] = den[1] = 7
    assert model == DelayedTransferFunction([1], [1, 2], 0.1)
    t, u = record()
    t.flags.writeable = u.flags.writeable = False
    assert_allclose(model.simulate(t, u), reference_response([1], [1, 2], 0.1, t, u, "zoh", None))


def test_text():
    assert str(MODEL) == (
        "(-6400 s + 1600) / (s^4 + 5 s^3 + 408 s^2 + 416 s + 1600) * exp(-0.37 s)"
    )
    assert str(DelayedTransferFunction([-1, -1], [1, 0, -1, 0])) == "(-s - 1) / (s^3 - s)"
    assert str(DelayedTransferFunction(0, [1, 0])) == "0 / s"
    third = DelayedTransferFunction([1], [3, 1], 1 / 3)
    assert eval(repr(third)) == third


def test_roots_gain_and_time_constants():
    model = DelayedTransferFunction([-6, 3], np.polymul([10, 1], [1, 2, 5]), 1)
    assert_allclose(model.poles, [-0.1, -1 - 2j, -1 + 2j])
    assert_allclose(model.zeros, [0.5])
    assert_allclose(model.time_constants, [1, 1, 10])
    assert model.gain == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("num", "den", "gain"),
    [
        ([-1], [1, 2, 0], -np.inf),
        ([1], [1, 0, 0], np.inf),
        ([3, 0], [1, 2, 0], 1.5),
        ([3, 0], [1, 2, 1], 0),
        ([0], [1, 0], 0),
    ],
)
def test_gain_with_roots_at_the_origin(num, den, gain):
    model = DelayedTransferFunction(num, den, 1)
    assert model.gain == gain
    assert abs(model.frequency_response(0)) == abs(gain)


def test_integrator():
    model = DelayedTransferFunction([2], [4, 1, 0], 1)
    assert_array_equal(model.time_constants, [4, np.inf])
    assert model.bandwidth == pytest.approx(0.25)
    t = np.linspace(1, 30, 7)
    assert_allclose(model.step_response(t), 2 * (t - 1 + 4 * np.expm1(-(t - 1) / 4)), atol=1e-12)


def test_zero_numerator():
    model = DelayedTransferFunction([0, 0], [1, 2], 1)
    assert (model.num.tolist(), len(model.zeros), model.gain, model.bandwidth) == ([0], 0, 0, 0)
    assert_array_equal(model.simulate(*record()), np.zeros(60))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("num", "den"),
    [
        ([2], [0.25, 0.7, 1]),
        (NUM, DEN),
        ([1], np.poly([-1e-3, -1, -100])),
        ([1], np.poly([-1] * 8)),
        ([1, 0, 1], np.poly([-2, -3, -4])),
        ([1, 0], [1, 1, 4]),
    ],
)
def test_bandwidth_is_the_last_half_power_frequency(num, den, unit):
    omega = np.geomspace(1e-5, 1e3, 40_000)
    size = np.abs(np.polyval(num, 1j * omega) / np.polyval(den, 1j * omega))
    expected = omega[size > (abs(num[-1] / den[-1]) or size.max()) / np.sqrt(2)][-1]
    scaled = (np.array(p) * unit ** np.arange(len(p), dtype=float)[::-1] for p in (num, den))
    assert DelayedTransferFunction(*scaled).bandwidth * unit == pytest.approx(expected, rel=1e-3)


def test_frequency_response():
    omega = np.geomspace(0.01, 100, 12)
    expected = control.tf(NUM, DEN)(1j * omega) * np.exp(-0.37j * omega)
    assert_allclose(MODEL.frequency_response(omega.reshape(3, 4)), expected.reshape(3, 4))


def test_step_response_at_any_times():
    t = np.array([[9.0, -1.0, 0.2], [0.5, 9.0, 400.0]])
    expected = reference_response(NUM, DEN, 0.37, [0], [1], times=t.ravel()).reshape(2, 3)
    assert_allclose(MODEL.step_response(t), expected, atol=1e-10)
    assert MODEL.step_response(0.5) == pytest.approx(expected[1, 0])
    assert MODEL.step_response(timedelta(seconds=9)) == pytest.approx(expected[0, 0])


@pytest.mark.parametrize("hold", ["zoh", "foh"])
@pytest.mark.parametrize("initial_input", [None, 0, -2.5])
def test_rows_in_any_order_and_the_last_input_wins(hold, initial_input):
    t, u = record()
    expected = reference_response(NUM, DEN, 0.37, t, u, hold, initial_input)
    overruled, order = np.array([0, 5, 5, 30]), np.random.default_rng(1).permutation(len(t))
    rows = np.concatenate([overruled, order])
    y = MODEL.simulate(t[rows], np.append([9, 8, 7, 6], u[order]), hold, initial_input)
    assert_allclose(y, expected[rows], atol=1e-10)


@pytest.mark.parametrize(("hold", "initial_input"), [("zoh", None), ("zoh", 1.0), ("foh", None)])
def test_a_missing_input_is_not_a_sample(hold, initial_input):
    t, u = record()
    u[[0, 1, 20, 21, 40, 59]] = np.nan
    known = ~np.isnan(u)
    expected = reference_response(NUM, DEN, 0.37, t[known], u[known], hold, initial_input, t)
    y = MODEL.simulate(np.append(t, t[10]), np.append(u, np.nan), hold, initial_input)
    assert_allclose(y[:-1], expected, atol=1e-10)
    masked = np.ma.array(np.nan_to_num(u, nan=99), mask=~known)
    assert_allclose(MODEL.simulate(t, masked, hold, initial_input), expected, atol=1e-10)


@pytest.mark.parametrize(
    "convert",
    [
        lambda ms: ms.astype("timedelta64[ms]"),
        lambda ms: np.datetime64("2024-03-01", "ns") + ms.astype("timedelta64[ms]"),
        lambda ms: pd.Series(pd.to_datetime(ms + 1_700_000_000_000, unit="ms", utc=True)),
        lambda ms: [timedelta(milliseconds=int(k)) for k in ms],
    ],
)
def test_dates_and_durations_count_in_seconds(convert):
    t, u = record()
    ms = np.rint(1000 * t).astype(int)
    expected = reference_response(NUM, DEN, 0.37, ms / 1000, u, "zoh", None)
    assert_allclose(MODEL.simulate(convert(ms[::-1]), u[::-1]), expected[::-1], atol=1e-10)


def test_dates_across_a_change_of_clocks():
    t = pd.date_range("2024-03-31 00:00", periods=6, freq="h", tz="Europe/Paris")
    model, u = DelayedTransferFunction(1, [7200, 1], 100), [0, 1, 1, 1, 1, 1]
    expected = model.simulate(3600 * np.arange(6), u)
    assert_allclose(model.simulate(t, u), expected)
    assert_allclose(model.simulate(t.to_pydatetime(), u), expected)


def test_empty_and_single_rows():
    assert MODEL.simulate([], []).shape == MODEL.step_response([]).shape == (0,)
    assert_array_equal(MODEL.simulate([5], [3]), [3])


def test_overflow_is_an_error():
    with pytest.raises(OverflowError, match="unstable"):
        DelayedTransferFunction(1, [1, -1]).step_response([1, 2, 5000])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 3], [1, 2], 0), "must be proper"),
        (([1], [0, 0], 0), "den must not be 0"),
        (([], [1, 2], 0), r"num must be .* shape \(0,\)"),
        (([1], [[1, 2]], 0), r"den must be .* shape \(1, 2\)"),
        (([np.nan], [1, 2], 0), "num must be finite; got nan"),
        (([1j], [1, 2], 0), "num must hold real numbers"),
        ((["1"], [1, 2], 0), "num must hold real numbers"),
        (([1], [1e-200, 1e200], 0), "den=.* beyond the range"),
        (([1], [1, 2], -0.5), "delay must be 0 or more; got -0.5"),
        (([1], [1, 2], np.inf), "delay must be finite; got inf"),
        (([1], [1, 2], None), "delay must hold real numbers; got None"),
        (([1], [1, 2], [1, 2]), "delay must be one finite"),
        (([1], [1, 2], np.datetime64("2024-01-01")), "delay must be a duration"),
    ],
)
def test_bad_models(arguments, message):
    with pytest.raises(ValueError, match=message):
        DelayedTransferFunction(*arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1], [1]), r"shapes \(2,\) and \(1,\)"),
        (([[0], [1]], [[0], [1]]), "one-dimensional"),
        (([0, np.nan], [0, 1]), "t must be finite; got nan at position 1"),
        ((np.array(["NaT", "2024"], "M8[s]"), [0, 1]), "t must be finite; got nan at position 0"),
        ((np.array(["2024", "NaT"], "M8[s]"), [0, 1]), "t must be finite; got nan at position 1"),
        (([pd.Timestamp("2024"), None], [0, 1]), "t must"),
        ((np.ma.array([0, 1], mask=[0, 1]), [0, 1]), "t must be finite"),
        (([0, 1], [0, np.inf]), "u must be finite; got inf at position 1"),
        (([0, 1], [np.nan, np.nan]), "u is NaN on every row"),
        (([0, 1], [np.nan, 1], "foh", 0), "NaN at the earliest time"),
        (([0, 1], [0, 1], "linear"), "hold must be one of 'zoh', 'foh'; got 'linear'"),
        (([0, 1], [0, 1], "zoh", np.nan), "initial_input must be one finite"),
    ],
)
def test_bad_records(arguments, message):
    with pytest.raises(ValueError, match=message):
        MODEL.simulate(*arguments)
