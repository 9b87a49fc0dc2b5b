"""A default fit mends each fault of a log, says where, and leaves alone what looks like one."""

import pickle

import numpy as np
import pandas as pd
import pytest
from forms import DELAY, GAIN, lagged, moves, noise
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.defaults import faults
from benchmarks.defaults.logs import LOOK_ALIKES
from sktd import RedundantDelayEstimator
from sktd.io import read_log

pytestmark = pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
T, U = moves(600)
U = U + 0.1 * np.sin(7 * U)  # Or three levels in a row would lie on one line.
CLEAN = lagged(T, U)
Y = CLEAN + noise(600)
SOME, SPAN = np.isin(T, [60, 210, 333]), (T > 120) & (T <= 200)


def lines(values, kept):
    return np.interp(T, T[kept], values[kept])


def filled(values, fresh):
    return pd.Series(values).where(fresh | (T == 0)).ffill().to_numpy()


UNEVEN = np.random.default_rng(1).random(600) < 0.25
THRICE = np.arange(1800)
# Each log, with the code of its note and the first stretch of time that this names.
LOGS = {
    "frozen": ("frozen", (120, 200), T, U, np.where(SPAN, Y[120], Y)),
    "clipped": ("clipped", None, T, U, np.minimum(Y, 0.9)),
    "spikes": ("outliers", (60, 60), T, U, np.where(SOME, 850, Y)),
    "dropout": ("outliers", (121, 200), T, U, np.where(SPAN, -127, Y)),
    "four wild rows": ("outliers", (70, 73), T, U, np.where((T >= 70) & (T < 74), 1e30, Y)),
    "input spikes": ("outliers", (60, 60), T, np.where(SOME, -127, U), Y),
    "input zeros": ("outliers", (104, 115), T, np.where((T > 103) & (T < 116), 0, U + 40), Y),
    "filled evenly": ("filled_forward", (1, 599), T, U, filled(Y, T % 6 == 0)),
    "filled unevenly": ("filled_forward", None, T, U, filled(Y, UNEVEN)),
    "filled and coarse": ("filled_forward", None, T, U, filled(CLEAN.round(1), T % 4 == 0)),
    "polled": ("filled_forward", None, THRICE / 3, U[THRICE // 3], Y[THRICE // 3]),
    "interpolated": ("interpolated", None, T, U, lines(Y, T % 8 == 7)),
    "interpolated input": ("interpolated", None, T, lines(U, np.diff(U, prepend=9) != 0), Y),
    "wild times": ("wild_time", (60, 60), np.where(SOME, 86_400, T), U, Y),
    "no seconds": ("coarse_clock", None, (T + 7) // 12 * 12, U, Y),
    "pasted": ("clock_restart", (0, 0), T % 300, U, Y),
    "set back": ("clock_restart", (250, 250), T - 100 * (T >= 350), U, Y),
}
every_log = pytest.mark.parametrize("name", LOGS)


def assert_is_the_plant(fit):
    assert fit.delay_ == pytest.approx(DELAY, abs=0.5)
    assert fit.model_.gain == pytest.approx(GAIN, rel=0.02)


@every_log
def test_a_fault_is_mended_with_one_note(name):
    code, first, t, u, y = LOGS[name]
    X, given = np.c_[t, u], y.copy()
    fit = RedundantDelayEstimator().fit(X, given)
    assert_is_the_plant(fit)
    assert (fit.warning_codes_, fit.verdict_, fit.n_poles_[0]) == ((code,), "sound", 1)
    assert first in (None, fit.diagnostics_[0].times[0])
    assert_array_equal(X, np.c_[t, u])
    assert_array_equal(given, y)

    expected = CLEAN if len(y) == 600 else lagged(T, U, at=t)
    for kept in fit, fit.from_json(fit.to_json()), pickle.loads(pickle.dumps(fit)):
        assert kept.mend is True and np.median(np.abs(kept.predict(X) - expected)) < 0.02
        assert np.quantile(np.abs(kept.predict(X) - expected), 0.97) < 0.15


@pytest.mark.parametrize(
    "name", ["frozen", "input spikes", "filled evenly", "no seconds", "pasted"]
)
def test_unmended_it_is_a_doubt_whose_remedy_is_to_mend(name):
    code, _, t, u, y = LOGS[name]
    fit = RedundantDelayEstimator(1, actuator=None, mend=False).fit(np.c_[t, u], y)
    found = fit.diagnostics_[0]
    assert (found.code, found.remedy) == (code, {"mend": True}) and fit.verdict_ != "sound"
    assert fit.from_json(fit.to_json()).mend is False


def test_several_faults_at_once():
    y = filled(np.where(SOME, 850, np.where(SPAN, -127, Y)), T % 3 == 0)
    fit = RedundantDelayEstimator().fit(np.c_[T // 10 * 10, np.where(T == 412, 9999, U)], y)
    assert_is_the_plant(fit)
    assert set(fit.warning_codes_) == {"coarse_clock", "filled_forward", "outliers"}


def test_dated_stamps_without_seconds_in_a_log_that_lost_rows():
    stamps = (pd.Timestamp("2024-03-01 08:00:25") + pd.to_timedelta(5 * T, "s")).floor("min")
    X = pd.DataFrame({"t": stamps.astype("M8[s]"), "u": U})[~SPAN]
    fit = RedundantDelayEstimator().fit(X, Y[~SPAN])
    assert fit.delay_ == pytest.approx(5 * DELAY, abs=1) and fit.score(X, Y[~SPAN]) > 0.95


def test_runs_that_were_sorted_together_are_refused():
    order = np.argsort(T % 100, kind="stable")
    fit = RedundantDelayEstimator(1, diagnose=False).fit(np.c_[T % 100, U][order], Y[order])
    assert (fit.warning_codes_[0], fit.verdict_) == ("clock_restart", "unusable")


def test_a_noise_model_that_needs_every_row_leaves_a_doubt():
    fit = RedundantDelayEstimator(1, noise_order=2).fit(np.c_[T, U], LOGS["frozen"][-1])
    assert (fit.warning_codes_[0], fit.verdict_) == ("frozen", "doubtful")


def test_a_word_among_measurements_is_missing():
    log = pd.DataFrame({"t": T, "u": U + 40, "y": Y + 20}).astype({"u": object, "y": object})
    log.loc[[60, 210], "y"], log.loc[333, "u"] = "Off", "Bad Input"
    fit = RedundantDelayEstimator(1).fit(log[["t", "u"]], log["y"])
    assert_is_the_plant(fit)
    notes = {(each.code, each.input, each.times) for each in fit.diagnostics_}
    assert notes == {("words", "u", ((333, 333),)), ("words", None, ((60, 60), (210, 210)))}


def test_the_reader_takes_off_for_0_only_in_a_column_of_switchings(tmp_path):
    path = tmp_path / "log.csv"
    rows = [f"{k},{'Off' if k == 7 else 20.5 + k},{['Off', 'On', 1][k % 3]}" for k in range(30)]
    path.write_text("\n".join(["t,level,pump", *rows]))
    with pytest.warns(UserWarning, match="'Off'"):
        log = read_log(path)
    assert np.flatnonzero(log["level"].isna()).tolist() == [7]
    assert_allclose(log["pump"], np.arange(30) % 3 > 0)


@pytest.mark.parametrize("kind", LOOK_ALIKES)
def test_what_only_looks_faulty_is_left_alone(kind):
    log, _ = faults.drawn(5, kind)
    fit = RedundantDelayEstimator().fit(log.X, log.y)
    assert faults.is_right(fit, log) and fit.warning_codes_ == ()


@pytest.mark.parametrize("kind", ["backlash", "new-gain"])
def test_no_integrator_stands_in_for_a_fault_of_a_plant_that_settles(kind):
    log, _ = faults.drawn(5_000_000, kind)
    fit = RedundantDelayEstimator(**log.settings).fit(log.X, log.y)
    assert faults.is_right(fit, log) and not fit.integrator_[0]
