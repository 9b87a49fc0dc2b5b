"""Fits to the measured open-loop tests, which pass no option but the form that is named.

Two responses to the logged inputs are *alike* if they differ by at most 25%, in the root mean
square, both from rest and about their means.

`against_reference` asks for a response like that of the SciPy fit, and for the gain and the delay
that are known. `against_itself` needs no truth. It changes the record or the form, and asks for a
response like that of the default fit to the whole record:

every second row, cropped
    Half of the rows are gone, or the last 10% to 25%.
spikes
    One to three readings are off by 0.2 to 2 times the output's range.
jump
    From some row in the first half on, the readings are off by an eighth of that range.
blip
    An input leaves its level for one row, and three readings are off by 0.1 to 0.5 of the range.
shift
    All of y comes 5 to 15 rows later. The first input's delay must grow by as much, to within two
    rows; or by no more than that, if it stood at its bound of 0 and so had further to come. On an
    uneven clock, the shift is the time that those rows span where y moves.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.measured.records import SOURCES, Test, load
from benchmarks.measured.reference import reference
from benchmarks.signals import log_uniform
from sktd import RedundantDelayEstimator

ALIKE = 0.25
FORMS: dict[str, dict] = {
    "default": {},
    "one pole": {"n_poles": 1},
    "three poles": {"n_poles": 3},
    "a zero": {"n_poles": 2, "n_zeros": 1},
    "automatic": dict.fromkeys(["n_poles", "n_zeros", "integrator", "actuator"], "auto"),
}
CHANGES = ("every second row", "cropped", "spikes", "jump", "blip", "shift")


def fit(test: Test, form: str = "default") -> RedundantDelayEstimator:
    """Fit a test in one of the `FORMS`."""
    return RedundantDelayEstimator(**test.settings, **FORMS[form]).fit(test.X, test.y)


@cache
def whole_fit(record: str, form: str) -> RedundantDelayEstimator:
    """Return the fit to a whole measured test, which several cases share."""
    return fit(load(record), form)


def response(estimator: RedundantDelayEstimator, test: Test) -> np.ndarray:
    """Return what a fit's plant makes of a test's inputs, from rest and with no load."""
    t, total = test.X[:, 0], np.zeros(len(test.y))
    for model, actuator, u, moves in zip(
        estimator.models_, estimator.actuators_, test.X[:, 1:].T, test.moves
    ):
        if actuator is not None:
            before = u[0] - moves[0]
            clock = [np.append(t[0] - 1e-6, t)] * (actuator.kind == "rate")
            passed = actuator.apply(np.append(before, u), *clock)
            moves = passed[1:] - passed[0]
        total += model.simulate(t, moves, initial_input=0.0)
    return total


def distance(found: np.ndarray, wanted: np.ndarray) -> float:
    """Return how far one response is from another, as a share of that."""
    from_rest = np.linalg.norm(found - wanted) / np.linalg.norm(wanted)
    return float(max(from_rest, np.std(found - wanted) / np.std(wanted)))


def outcome(estimator: RedundantDelayEstimator, off: float, success: bool = True) -> dict:
    """Return a case's result, from the `distance` of a fit's response and any further test."""
    return {
        "success": off <= ALIKE and success,
        "verdict": estimator.verdict_,
        "off": off,
        "gain": estimator.models_[0].gain,
        "delay": estimator.delays_[0],
        "disturbance": estimator.disturbance_,
        "start": estimator.initial_state_,
        "codes": " ".join(estimator.warning_codes_),
    }


def against_reference(record: str, form: str) -> dict:
    """Fit one test in one form. An integrator has no gain that could be compared."""
    test, source = load(record), SOURCES[record]
    estimator = whole_fit(record, form)
    model, off = (
        estimator.models_[0],
        distance(response(estimator, test), reference(record).response),
    )
    known = source.delays[0] <= model.delay <= source.delays[1]
    if not (estimator.integrator_[0] or estimator.actuators_[0]):
        known &= source.gains[0] <= model.gain <= source.gains[1]
    return outcome(estimator, off, known)


def changed(test: Test, change: str, seed: int) -> tuple[Test, int]:
    """Return a test after one of the `CHANGES`, and by how many rows y now comes later."""
    rng = np.random.default_rng([seed, CHANGES.index(change), len(test.y)])
    X, y, count = test.X.copy(), test.y.copy(), len(test.y)
    span, signs = np.ptp(np.quantile(y, [0.01, 0.99])), rng.choice([-1, 1], 3)
    rows, later = rng.choice(count, 3, replace=False), 0
    if change == "every second row":
        X, y = X[::2], y[::2]
    elif change == "cropped":
        end = round(count * rng.uniform(0.75, 0.9))
        X, y = X[:end], y[:end]
    elif change == "spikes":
        some = slice(rng.integers(1, 4))
        y[rows[some]] += signs[some] * span * log_uniform(rng, 0.2, 2)
    elif change == "jump":
        y[round(count * rng.uniform(0.03, 0.5)) :] += signs[0] * span / 8
    elif change == "blip":
        X[rng.integers(1, count // 2), 1] += signs[0] * np.abs(test.moves[0]).max()
        y[rows] += signs * span * rng.uniform(0.1, 0.5, 3)
    else:
        later = int(rng.integers(5, 16))
        after = np.tile(X[-1], (later, 1))
        after[:, 0] += np.median(np.diff(X[:, 0])) * np.arange(1, later + 1)
        X, y = np.vstack([X, after]), np.append(np.full(later, np.nan), y)
    return replace(test, X=X, y=y), later


def against_itself(record: str, change: str, seed: int = 0) -> dict:
    """Fit one test in another of the `FORMS`, or after one of the `CHANGES`."""
    test, first = load(record), whole_fit(record, "default")
    other, later = (test, 0) if change in FORMS else changed(test, change, seed)
    estimator = whole_fit(record, change) if change in FORMS else fit(other)
    if not later:
        return outcome(estimator, distance(response(estimator, test), response(first, test)))
    t, step = other.X[:, 0], np.median(np.diff(test.X[:, 0]))
    shift = np.average(t[later:] - t[:-later], weights=np.gradient(test.y) ** 2) / step
    rows = (estimator.delays_[0] - first.delays_[0]) / step
    off = distance(response(estimator, test)[later:], response(first, test)[:-later])
    least = shift if first.delays_[0] > 0 else 0
    return outcome(estimator, off, least - 2 <= rows <= shift + 2) | {"rows_off": rows - shift}
