"""The numbers to type in: each printed equation is the controller, and conversions round-trip."""

import re
from dataclasses import astuple
from datetime import timedelta

import pytest
from pytest import approx

from sktd import PID
from sktd._linear.pid_forms import FORMS, SYMBOLS

PIDS = [
    PID(-1.5, 200, 30, 4, setpoint_weight=0.6, derivative_weight=0.2),
    PID(2, 90, 10),
    PID(0.8, 45, setpoint_weight=0),
    PID(-3),
    PID(1, derivative_time=5, filter_time=1),
]
SPANS = {"pv_span": 250, "op_span": 100}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("pid", PIDS)
def test_the_printed_equation_with_the_printed_numbers_is_the_controller(pid, form):
    settings, s, r, y = pid.to_form(form, time_unit="min", **SPANS), 0.05j, 0.7, 0.2 + 0.4j
    known = {SYMBOLS[name]: value for name, value in settings.items()}
    known |= {"s": 60 * s, "SP": r / 2.5, "PV": y / 2.5}
    for line in reversed(settings.equation.translate(str.maketrans("[]", "()")).split(", ")):
        name, formula = line.split(" = ")
        formula = formula.replace("/ (Ti s)", "/ Ti / s")  # Ti may be infinite.
        known[name] = eval(re.sub(r"(?<=[\w)]) (?=[\w(])", "*", formula), known)
    gain, ti, td, tf, b, c, _ = astuple(pid)
    u = gain * (b * r - y + (r - y) / ti / s + td * s / (1 + tf * s) * (c * r - y))
    assert known["u"] == approx(u)
    assert settings.action == ("reverse" if gain > 0 else "direct") and min(settings.values()) >= 0


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("other", [False, True])
def test_conversions_round_trip(form, other):
    for pid in PIDS:
        units = {"time_unit": timedelta(hours=1), **SPANS}
        settings = pid.to_form(form, band=other, repeats=other, **units)
        typed = PID.from_form(form, action=settings.action, **units, **settings)
        assert astuple(typed) == approx(astuple(pid)) and PID.from_form(settings) == typed


def test_a_band_and_repeats():
    settings = PID(0.8, 30).to_form(time_unit="min", band=True, repeats=True, **SPANS)
    assert (settings["proportional_band"], settings["repeats"]) == approx((50, 2))
    assert "2 per min" in str(settings) and "PB = 100 / K" in str(settings)


def test_a_series_controller_on_the_error_is_a_standard_one_on_the_error():
    numbers = {"gain": 2, "integral_time": 40, "derivative_time": 10, "derivative_weight": 1}
    found = PID.from_form("series", action="reverse", **numbers)
    assert astuple(found) == approx((2.5, 50, 8, 0, 1, 1, 0))


@pytest.mark.parametrize(
    ("pid", "options", "message"),
    [
        (PID(1, 10, 3), {"form": "series"}, "no series form"),
        (PID(1, 100, 3, 0, 0, 1), {"form": "series"}, "no series form"),
        (PID(1), {"form": "ideal"}, "form must be"),
        (PID(1), {"time_unit": "minutes"}, "time_unit must be"),
        (PID(1), {"band": True}, "Give pv_span and op_span"),
        (PID(1), {"pv_span": 10}, "Give both"),
        (PID(1), {"pv_span": 0, "op_span": 1}, "pv_span must be"),
    ],
)
def test_what_has_no_such_form_says_so(pid, options, message):
    with pytest.raises(ValueError, match=message):
        pid.to_form(**options)


@pytest.mark.parametrize(
    ("form", "numbers", "message"),
    [
        ("standard", {"gain": 1, "action": None}, "action must be"),
        ("standard", {"gain": -1}, "gain must be"),
        ("standard", {"kp": 1}, "takes gain"),
        ("standard", {"gain": 1, "integral_time": 2, "repeats": 3}, "takes gain"),
        ("parallel", {"proportional_band": 50}, "Give pv_span and op_span"),
        ("series", {"gain": 1, "derivative_time": 1, "filter_time": 5}, "makes a lag"),
    ],
)
def test_numbers_that_are_unclear_are_refused(form, numbers, message):
    with pytest.raises(ValueError, match=message):
        PID.from_form(form, **{"action": "direct"} | numbers)


@pytest.mark.parametrize("form", FORMS)
def test_a_filter_on_the_measurement_is_among_the_numbers(form):
    pid = PID(2, 120, measurement_filter=30)
    settings = pid.to_form(form, time_unit="min")
    assert settings["measurement_filter"] == 0.5 and "1 + Tm s" in settings.equation
    assert PID.from_form(settings) == pid == PID.from_json(pid.to_json())
    lag = pid.to_control()(0.1j) / PID(2, 120).to_control()(0.1j)
    assert lag == approx(1 / (1 + 3j))
    assert pid.to_control(setpoint=True)(0.1j) == approx(PID(2, 120).to_control()(0.1j))


def test_zero_turns_a_term_off():
    assert PID.from_form("standard", action="reverse", gain=2, integral_time=0) == PID(2)
    assert PID.from_form("parallel", action="direct", kp=2, ki=0, kd=0) == PID(-2)
    alone = PID.from_form("parallel", action="reverse", kp=0, ki=0.3)
    assert alone.to_control()(0.1j) == approx(0.3 / 0.1j)
