"""Readings that are stored on change, that wrap, tremble or rest, and what only looks like them."""

import numpy as np
import pandas as pd
import pytest
from forms import DELAY, GAIN, lagged, moves, noise
from numpy.testing import assert_allclose, assert_array_equal

from sktd import RedundantDelayEstimator
from sktd._rows.columns import read_table
from sktd._rows.on_change import at_boundaries
from sktd._rows.wraps import Wraps

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
T, U = moves(500)
X, CLEAN = np.c_[T, U], lagged(T, U)
Y = CLEAN + noise(500)


def fitted(X, y, n_poles=1, **options):
    return RedundantDelayEstimator(n_poles, **options).fit(X, y)


def table_of(t, *inputs):
    return read_table(np.column_stack([t, *inputs]), 0, None)


def room(step, poll, scatter=0.0, heartbeat=np.inf, seed=0):
    """A heater's switchings, and the rounded readings that a logger keeps, each on its own rows."""
    rng = np.random.default_rng(seed)
    switched = np.append(0, rng.uniform(3000, 14000, 16).cumsum())
    heater, polls = np.arange(17) % 2.0, np.arange(0, switched[-1] + 9000, poll)
    truth = 17.03 + lagged(switched, heater, 7200, 1200, 5, at=polls)
    shown = step * np.rint((truth + scatter * rng.normal(size=len(polls))) / step)
    kept = [0]
    for k in range(1, len(polls)):
        if shown[k] != shown[kept[-1]] or polls[k] - polls[kept[-1]] >= heartbeat:
            kept.append(k)
    columns = {"u": pd.Series(heater, switched), "y": pd.Series(shown[kept], polls[kept])}
    return pd.concat(columns, axis=1).sort_index().reset_index(names="t")


def in_fahrenheit(log):
    return log.assign(y=(1.8 * log["y"] + 32).round(1) / 1.8)


@pytest.mark.parametrize(
    "log",
    [
        room(0.1, 60),
        room(0.5, 10, seed=1),
        room(0.1, 60, scatter=0.03, seed=2),
        room(0.5, 60, heartbeat=900, seed=3),
        room(0.25, 60, seed=4).ffill(),
        in_fahrenheit(room(0.1, 60, seed=5)),
        room(0.2, 30, seed=6)[::-1],
    ],
    ids=["tenths", "halves", "noisy", "heartbeat", "filled", "rounded twice", "newest first"],
)
def test_rounded_readings_stored_on_change_give_the_plant(log):
    given = log["y"].copy()
    fit = fitted(log[["t", "u"]], given)
    assert fit.delay_ == pytest.approx(1200, abs=20)
    assert fit.model_.gain == pytest.approx(5, rel=0.02)
    assert fit.warning_codes_ == ()
    assert_array_equal(given, log["y"])


@pytest.mark.parametrize("kind", ["regular", "random", "deadband"])
def test_readings_that_were_not_stored_at_a_boundary_are_taken_at_their_face(kind):
    t = np.arange(0, 500, 0.1)
    y, rng = lagged(T, U, at=t), np.random.default_rng(0)
    kept = {"regular": np.arange(0, 5000, 5), "random": np.flatnonzero(rng.random(5000) < 0.2)}
    kept["deadband"] = [0]
    for k in range(5000):
        if abs(y[k] - y[kept["deadband"][-1]]) > 0.2:
            kept["deadband"].append(k)
    rows, shown = kept[kind], y.round(3) if kind == "deadband" else 0.25 * np.rint(4 * y)
    assert at_boundaries(table_of(t[rows], t[rows]), shown[rows]) is None


@pytest.mark.parametrize(
    ("period", "start"), [(360, 0), (360, -180), (2 * np.pi, -np.pi), (36000, 0), (4096, 0)]
)
def test_an_angle_that_wraps_gives_the_plant(period, start):
    shown = start + period * ((0.2 * Y + 0.9) % 1)
    fit = fitted(X, shown)
    assert fit.delay_ == pytest.approx(DELAY, abs=0.1)
    assert fit.model_.gain == pytest.approx(0.2 * period * GAIN, rel=0.01)
    assert (fit.warning_codes_, fit.verdict_) == (("wrapped",), "sound")
    assert RedundantDelayEstimator.from_json(fit.to_json()).score(X, shown) > 0.999


def test_a_heading_that_turns_many_times_gives_its_rate():
    heading = 8 * np.interp(T - 3.4, T, np.append(0, np.cumsum(U[:-1] - U[0]))) + noise(500, 0.3)
    fit = fitted(X, heading % 360, 0, integrator=True)
    assert np.ptp(heading) > 1000 and fit.warning_codes_ == ("wrapped",)
    assert (fit.delay_, fit.num_[-1]) == pytest.approx((3.4, 8), rel=0.01)
    assert np.ptp(fit.predict(X) - heading) < 3


@pytest.mark.parametrize(("start", "count"), [(300, 1), (400, 2)])
def test_a_commanded_angle_wraps_too(start, count):
    command = start + np.cumsum(np.random.default_rng(0).normal(0, 6, 500))
    angle = lagged(T, command, gain=1) + noise(500, 0.2)
    fit = fitted(np.c_[T, command % 360], angle % 360)
    assert fit.warning_codes_ == ("wrapped",) * count
    assert (fit.delay_, fit.model_.gain) == pytest.approx((DELAY, 1), rel=0.01)


@pytest.mark.parametrize(("count", "bits"), [(0.1, 16), (1, 16), (0.01, 16), (0.1, 32)])
@pytest.mark.parametrize("signal", ["u", "y"])
def test_a_signed_register_logged_as_unsigned_gives_the_plant(signal, count, bits):
    counts = {"u": np.rint(300 * U), "y": np.rint(300 * Y)}
    signed = np.c_[T, count * counts["u"]]
    counts[signal] %= 2**bits
    logged = np.c_[T, count * counts["u"]]
    fit = fitted(logged, count * counts["y"])
    assert (fit.delay_, fit.model_.gain) == pytest.approx((DELAY, GAIN), rel=0.01)
    assert fit.warning_codes_ == ("wrapped",)
    assert_allclose(fit.predict(logged), fit.predict(signed), atol=1e-4)


@pytest.mark.parametrize("levels", [(5.0, 6548.6), (10_000, 55_536), (3, 65_529)])
def test_two_levels_can_show_a_register(levels):
    assert Wraps.of(table_of(T, np.where(U > 0, *levels)), Y).inputs


@pytest.mark.parametrize(
    "values",
    [
        *(np.where(U > 0, *levels) for levels in [(5, 61.37), (0, 65_000), (0, 65_535), (0, 360)]),
        np.where(U > 0, 0, 6123.4),
        np.where(U > 0.9, 0, 60 + Y.round(3)),  # a reading that drops out
        np.where(U > 0, 0, 360) + noise(500, 0.3),
        np.where(U > 0, 20, 85.5) + noise(500, 0.1),
    ],
)
def test_ordinary_levels_do_not_wrap(values):
    assert Wraps.of(table_of(T, values), 1.0 * values) == Wraps()


def test_a_sawtooth_input_does_not_wrap():
    assert Wraps.of(table_of(T, 7 * T % 360), Y) == Wraps()


@pytest.mark.parametrize("tremor", [1e-9, 1e-5])
@pytest.mark.parametrize(
    ("code", "y"),
    [
        ("clipped", np.minimum(Y, 0.9)),
        ("frozen", np.where((T > 120) & (T <= 200), Y[120], Y)),
        ("filled_forward", Y[::10].repeat(10)),
    ],
)
def test_a_tremor_hides_no_fault(code, y, tremor):
    assert fitted(X, y + noise(500, tremor, seed=1), diagnose=False).warning_codes_[0] == code


def test_rows_on_which_the_logger_stalled_are_left_out():
    u = np.cumsum(np.random.default_rng(0).normal(0, 0.1, 500))
    rows = np.where((T > 200) & (T < 206), 200, T).astype(int)
    fit = fitted(np.c_[T, u[rows]], (lagged(T, u) + noise(500))[rows], diagnose=False)
    assert fit.warning_codes_ == ("stalled",) and fit.diagnostics_[0].times == ((201, 205),)
    assert fit.delay_ == pytest.approx(DELAY, abs=0.3)


def test_an_input_that_only_trembles_is_constant():
    fit = fitted(np.c_[X, 40 + noise(500, 1e-9, seed=1)], Y)
    assert fit.warning_codes_ == ("constant_input",) and fit.models_[1].gain == 0


@pytest.mark.parametrize(("low", "high"), [(-9, 0.9), (-1.1, 9), (-1.2, 1.0)])
def test_clipping_is_named_under_later_noise_and_its_remedy_works(low, high):
    y = np.clip(CLEAN, low, high) + noise(500)
    assert fitted(X, y).warning_codes_ == ("clipped",)
    mended = fitted(X, np.where((y > high - 0.08) | (y < low + 0.08), np.nan, y))
    assert mended.model_.gain == pytest.approx(GAIN, rel=0.02)


COMMAND = np.tile([0, 1, 1, 0, 1], 2).repeat(50) * (1000 + 400 * moves(500, 50)[1])
SPEED = lagged(T, COMMAND, 4, 3.4, 1.3)


@pytest.mark.parametrize(
    "speed",
    [
        np.where(SPEED > 5, SPEED + noise(500, 8), 0),
        np.where(SPEED > 40, SPEED + noise(500, 4), 0),
        np.where(SPEED > 20, (SPEED + noise(500, 8)).round(-1), 0),
        np.rint(SPEED * (1 + noise(500, 0.01))),
    ],
    ids=["gated", "friction", "coarse", "proportional"],
)
def test_a_stopped_motor_is_not_frozen(speed):
    fit = fitted(np.c_[T, COMMAND], speed, diagnose=False)
    assert not {"frozen", "clipped", "outliers", "interpolated"} & set(fit.warning_codes_)
    assert fit.delay_ == pytest.approx(3.4, abs=0.1)


def test_a_speed_that_reads_zero_while_the_motor_runs_is_a_fault():
    speed = np.where((SPEED > 5) & ((T < 310) | (T > 350)), SPEED + noise(500, 8), 0)
    codes = fitted(np.c_[T, COMMAND], speed, diagnose=False).warning_codes_
    assert codes[0] in ("frozen", "clipped", "outliers")


def loop(count, lag, delay, gain, scatter, seed):
    """A PI controller around a lag with a gain of 2, row by row."""
    setpoint = np.append(np.zeros(20), moves(count, count // 5, seed)[1])[:count]
    u, y, state, integral = np.zeros(count), noise(count, scatter, seed), 0.0, 0.0
    whole, kept, late = int(delay), np.exp(-1 / lag), np.exp((delay % 1 - 1) / lag)
    for k in range(count):
        y[k] += state
        integral += (setpoint[k] - y[k]) / lag
        u[k] = gain * (setpoint[k] - y[k] + integral)
        state = kept * state + 2 * ((1 - late) * u[k - whole] + (late - kept) * u[k - whole - 1])
    return pd.DataFrame({"t": np.arange(count, dtype=float), "u": u, "sp": setpoint, "y": y})


def test_a_linear_loop_in_three_runs_draws_no_warning():
    log = pd.concat([loop(300, 20, 7.3, 0.7, 0.05, seed).assign(run=seed) for seed in range(3)])
    fit = fitted(log.drop(columns="y"), log["y"], setpoint_column="sp", record_column="run")
    assert fit.warning_codes_ == () and fit.delay_ == pytest.approx(7.3, abs=0.3)


@pytest.mark.parametrize("n_poles", [1, 2])
def test_a_tight_loop_has_no_outliers_and_a_short_delay(n_poles):
    log = loop(600, 15, 0.05, 7, 0.003, seed=0)
    fit = fitted(log.drop(columns="y"), log["y"], n_poles, setpoint_column="sp")
    assert not {"outliers", "undetermined_delay"} & set(fit.warning_codes_)
    assert fit.delay_interval()[0, 1] < 3
