"""Models handed to SciPy and python-control, and saved as JSON."""

import json
import sys
from pathlib import Path

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from sktd import DelayedTransferFunction

TESTS = Path(__file__).parents[1]
MODEL = DelayedTransferFunction([-1, 2], [1, 3, 4, 1], 0.8)
EXPORTS = ["to_scipy", "to_control"]


@pytest.mark.parametrize("order", [1, 2, 5, 10])
def test_pade_agrees_with_python_control(order):
    expected = control.tf(MODEL.num, MODEL.den) * control.tf(*control.pade(0.8, order))
    plant, system = MODEL.to_control(order), MODEL.to_scipy(order)
    assert plant.isctime(strict=True) and isinstance(system, signal.lti)
    for num, den in [(plant.num[0][0], plant.den[0][0]), (system.num, system.den)]:
        assert_allclose(num, expected.num[0][0])
        assert_allclose(den, expected.den[0][0])


@pytest.mark.parametrize("order", [3, 4, 8, 20])
def test_pade_phase_holds_as_far_as_documented(order):
    omega = np.linspace(0, order / MODEL.delay, 50)
    ratio = MODEL.to_control(order)(1j * omega) / MODEL.frequency_response(omega)
    assert_allclose(np.abs(ratio), 1)
    assert np.abs(np.angle(ratio, deg=True)).max() < 1.2


def test_the_rational_part_responds_one_delay_earlier():
    t = np.linspace(0, 10, 51)
    expected = MODEL.step_response(t + MODEL.delay)
    assert_allclose(signal.step(MODEL.to_scipy(rational_part=True), T=t)[1], expected, atol=1e-10)
    response = control.step_response(MODEL.to_control(rational_part=True), t)
    assert_allclose(response.outputs, expected, atol=1e-10)


@pytest.mark.parametrize("order", [None, 3])
def test_no_delay_needs_no_choice(order):
    model = DelayedTransferFunction([1], [1, 2])
    assert_array_equal(model.to_scipy(order).den, [1, 2])
    assert_array_equal(model.to_control(order).poles(), [-2])


@pytest.mark.parametrize("num", [[1e-16, 1e-20], [0.0]])
@pytest.mark.filterwarnings("ignore:The exported numerator")
def test_tiny_coefficients_survive(num):
    model = DelayedTransferFunction(num, np.poly([-1e-5] * 4))
    assert_array_equal(model.to_scipy().num, num)
    assert_array_equal(model.to_control().num[0][0], num)


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "delay of 0.8.*pade_order.*rational_part=True"),
        ({"pade_order": 0}, "pade_order must be an integer, 1 or more; got 0"),
        ({"pade_order": 2.5}, "pade_order must be an integer"),
        ({"pade_order": True}, "pade_order must be an integer"),
        ({"pade_order": 400}, "Use a lower order"),
        ({"pade_order": 2, "rational_part": True}, "only one"),
        ({"rational_part": "no"}, "rational_part must be True or False"),
    ],
)
def test_a_delay_is_never_dropped_silently(export, keywords, message):
    with pytest.raises(ValueError, match=message):
        getattr(MODEL, export)(**keywords)


def test_missing_python_control_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(ImportError, match=r"sktd\[control\]"):
        MODEL.to_control(2)


FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(FLOATS, min_size=1, max_size=3), st.lists(FLOATS, min_size=3, max_size=5), FLOATS)
def test_json_round_trip_is_exact(num, den, delay):
    model = DelayedTransferFunction(num, [1, *den], abs(delay))
    assert DelayedTransferFunction.from_json(model.to_json()) == model
    assert json.loads(model.to_json())["den"] == [1, *den]


@pytest.mark.parametrize("encoding", [None, "utf-8", "utf-8-sig", "utf-16"])
def test_version_1_file_stays_readable(encoding):
    text = (TESTS / "fixtures" / "model_v1.json").read_text()
    model = DelayedTransferFunction.from_json(text.encode(encoding) if encoding else text)
    assert model == DelayedTransferFunction([-6400, 1600], [1, 5, 408, 416, 1600], 8 + 2**-49)
    assert model.to_json() == text.strip()


def edited(old, new):
    assert old in MODEL.to_json()
    return MODEL.to_json().replace(old, new)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not strict JSON"),
        ("model.json", "'model.json' is not strict JSON"),
        (MODEL.to_json()[:-3], "not strict JSON"),
        (b"\x80\x04pickle", "not strict JSON"),
        ("[1, 2]", "not an object"),
        (edited("sktd.", "other."), '"format"'),
        (edited('"version": 1', '"version": 3, "unit": "s"'), "version 3.*Upgrade sktd"),
        (edited('"version": 1', '"version": true'), '"version" must be'),
        (edited(', "delay": 0.8', ""), '"delay" is missing'),
        (edited("0.8", '0.8, "delay": 1'), '"delay" appears twice'),
        (edited("0.8", '0.8, "unit": "s"'), '"unit" is no part'),
        (edited("0.8", "NaN"), "NaN is not a number"),
        (edited("0.8", "1e999"), "damaged.*delay must be finite"),
        (edited("0.8", "-0.8"), "damaged.*delay must be 0 or more"),
        (edited("0.8", '"0.8"'), '"delay" must be a number'),
        (edited("-1.0", "true"), '"num" must be a list of numbers'),
        (edited("-1.0", "1, 1, 1"), "damaged.*strictly proper"),
    ],
)
def test_damaged_or_newer_text(text, message):
    with pytest.raises(ValueError, match=message):
        DelayedTransferFunction.from_json(text)


def test_a_path_is_not_text():
    with pytest.raises(TypeError, match="read_text"):
        DelayedTransferFunction.from_json(Path("model.json"))
