"""How often each model form recovers a random plant of its kind, and how well its intervals cover.

A record has 1,500 rows on a regular, jittered or holed clock, white noise at 15 to 35 dB, and a
held input that moves to a random level every 15 to 120 rows. A lag is 5 to 50 rows, the delay up
to 150, and the fit is told the orders and the form, but no bound on the delay.

gain, lead-lag
    A pure gain; a lag with a zero of 0.2 to 3 times its time constant, a third of them inverse.
real
    Two or three real poles, in a third of the plants all equal.
fixed-gain, signed-gain
    One or two lags. The sign is given for a square wave whose half-period is under the delay.
lags
    Two lags, with bounds on the time constants up to twice beyond them.
limits, backlash, curve, rate
    One or two lags behind stops that cut 10% to 30% off one or both ends of the input's range; a
    play of 5% to 30% of it; an equal-percentage, quick-opening or S-shaped curve; or a speed that
    crosses the range in 0.5 to 3 lags.

A plant is recovered if the fit's squared error is at most the true plant's plus five noise
variances (for a curve, which the spline only approaches, plus 3%), and its delay is within four
standard errors.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from benchmarks import signals
from benchmarks.plants import ALLOWED_EXCESS, CLOCKS, model_from_roots
from benchmarks.signals import log_uniform
from sktd import DelayedTransferFunction, RedundantDelayEstimator

ACTUATORS = ("limits", "backlash", "curve", "rate")
FORMS = ("gain", "lead-lag", "real", "fixed-gain", "signed-gain", "lags", *ACTUATORS)
N_ROWS = 1500


@dataclass(frozen=True)
class Case:
    """A record, the truth, and the estimator's parameters. `sizes` are the actuator's, by name."""

    X: np.ndarray
    y: np.ndarray
    clean: np.ndarray
    model: DelayedTransferFunction
    sizes: dict
    settings: dict


def levels(rng: Generator, t: np.ndarray, spell: float) -> np.ndarray:
    """Return an input from -1 to 1 that takes a new level after about each spell."""
    edges = np.cumsum(rng.uniform(0.5, 1.5, int(2 * t[-1] / spell) + 1) * spell)
    u = signals.staircase(t, edges, rng.uniform(-1, 1, len(edges)))
    return 2 * (u - u.min()) / np.ptp(u) - 1


def through_actuator(
    rng: Generator, kind: str, t: np.ndarray, u: np.ndarray, model: DelayedTransferFunction
) -> tuple[np.ndarray, dict]:
    """Return the output behind a random actuator, for an input from -1 to 1, and its sizes."""
    if kind == "limits":
        cuts = rng.uniform(0.2, 0.6, 2)
        sizes = {"low": cuts[0] - 1, "high": 1 - cuts[1]}
        sizes.pop(rng.choice(["low", "high", "", ""]), None)
        return model.simulate(t, np.clip(u, sizes.get("low", -1), sizes.get("high", 1))), sizes
    if kind == "curve":
        x, power = (u + 1) / 2, rng.uniform(5, 50)
        shapes = [(power**x - 1) / (power - 1), 1 - (1 - x) ** 2.5, x**2 * (3 - 2 * x)]
        return model.simulate(t, 2 * shapes[rng.integers(3)] - 1), {}
    if kind == "backlash":
        width = rng.uniform(0.1, 0.6)
        v = [u[0] + width * rng.uniform(-0.5, 0.5)]
        for value in u:
            v.append(min(max(v[-1], value - width / 2), value + width / 2))
        return model.simulate(t, v[1:]), {"width": width}
    rate = 2 / (rng.uniform(0.5, 3) * model.time_constants[-1])
    fine = np.union1d(t, np.arange(0, t[-1], 0.1))
    v = [u[0]]
    for target, step in zip(u[np.searchsorted(t, fine, "right") - 1], np.diff(fine).tolist()):
        v.append(min(max(target, v[-1] - rate * step), v[-1] + rate * step))
    return model.simulate(fine, v, hold="foh")[np.searchsorted(fine, t)], {"rate": rate}


def random_form(form: str, seed: int) -> Case:
    """Draw a plant of one of the `FORMS`, and a record of it."""
    rng = np.random.default_rng([seed, FORMS.index(form), 12])
    t = signals.clock(rng, str(rng.choice(CLOCKS)), N_ROWS)
    u, delay = levels(rng, t, log_uniform(rng, 15, 120)), rng.uniform(0, 150)
    gain, zeros = rng.choice([-1, 1]) * log_uniform(rng, 0.1, 10), []
    count = {"gain": 0, "lead-lag": 1, "real": rng.integers(2, 4), "lags": 2}
    lags = log_uniform(rng, 5, 50) * np.append(1, rng.uniform(0.2, 0.8, 2))
    lags = lags[: count.get(form, rng.integers(1, 3))]
    settings = {"n_poles": len(lags), "actuator": form if form in ACTUATORS else None}
    if form == "lead-lag":
        ratio = rng.choice([rng.uniform(0.2, 0.7), rng.uniform(1.4, 3)]) * rng.choice([1, 1, -1])
        zeros, settings["n_zeros"] = [-1 / (ratio * lags[0])], 1
    elif form == "real":
        lags[:], settings["real_poles"] = lags[0] if rng.random() < 1 / 3 else lags, True
    elif form == "fixed-gain":
        settings |= {"min_gain": gain, "max_gain": gain}
    elif form == "signed-gain":
        half, delay = rng.uniform(60, 120), rng.uniform(125, 150)
        u = np.sign(np.sin(np.pi * (t + 0.1) / half)) * (t > 30)
        settings["min_gain" if gain > 0 else "max_gain"] = 0
    elif form == "lags":
        short, long = np.sort(lags) * rng.uniform(1, 2, 2) ** [-1, 1]
        settings |= {"min_time_constant": short, "max_time_constant": long}
    model = model_from_roots(-1 / lags, np.array(zeros), gain, delay) if len(lags) else None
    model = model or DelayedTransferFunction([gain], [1], delay)
    clean, sizes = model.simulate(t, u), {}
    if form in ACTUATORS:
        clean, sizes = through_actuator(rng, form, t, u, model)
    y = clean + signals.noise_std(clean, rng.uniform(15, 35)) * rng.standard_normal(len(t))
    return Case(np.column_stack([t, u]), y + 20, clean + 20, model, sizes, settings)


def measure(seed: int, form: str) -> dict:
    """Fit one record."""
    case = random_form(form, seed)
    estimator = RedundantDelayEstimator(**case.settings).fit(case.X, case.y)
    least = np.sum((case.y - case.clean) ** 2)
    excess = N_ROWS * (np.sum((case.y - estimator.predict(case.X)) ** 2) / least - 1)
    (delays,), (gains,) = estimator.delay_interval(), estimator.gain_interval()
    found, error = estimator.actuators_[0], estimator.delay_ - case.model.delay
    errors = [
        abs(getattr(found, name) - size) / getattr(found, f"{name}_std")
        for name, size in case.sizes.items()
    ]
    allowed = ALLOWED_EXCESS + 0.03 * N_ROWS * (form == "curve")
    return {
        "success": excess <= allowed and abs(error) <= 4 * estimator.delay_std_ + 1e-9,
        "excess": excess,
        "delay_error": error,
        "delay_covered": delays[0] <= case.model.delay <= delays[1],
        "gain_covered": gains[0] - 1e-9 <= case.model.gain <= gains[1] + 1e-9,
        "size_covered": errors[0] <= 1.96 if errors else None,
        "warnings": " ".join(estimator.warning_codes_),
    }
