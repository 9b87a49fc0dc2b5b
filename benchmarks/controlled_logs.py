"""Simulated logs of loops under many kinds of controller, and of plants under none.

The plant has a lag of 8 to 50 rows, perhaps a second one, or it integrates. Its delay is 0.1 to 1
lags, and its gain is of either sign. A load wanders or steps, the set-point steps six times, and
the controller sees the sensor's noise. A log has 3,000 rows. Each kind in `KINDS` changes one
thing from a PI controller that runs once a row and is logged exactly.

The simulation is a difference equation and shares no code with sktd.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from benchmarks.signals import log_uniform
from sktd import DelayedTransferFunction

KINDS = (
    *("PI", "P", "PID", "PI-D", "I-PD"),  # The letters after a dash act on the measurement alone.
    *("fast", "slow", "late", "filtered", "jitter"),
    *("rounded", "deadband", "door", "noisy"),
    *("limits", "manual", "retuned", "cascade"),
)
OPEN_KINDS = ("steps", "binary", "smooth", "walk", "sines", "white", "ramps", "on-off")


@dataclass(frozen=True)
class Log:
    """The signals, the plant, and the controller's last settings."""

    t: np.ndarray
    u: np.ndarray
    y: np.ndarray
    setpoint: np.ndarray
    automatic: np.ndarray
    plant: dict
    controller: dict

    def X(self, with_setpoint: bool = True) -> np.ndarray:
        """Return the time, the input and perhaps the set-point as columns."""
        return np.column_stack([self.t, self.u, self.setpoint][: 2 + with_setpoint])

    def error(self, model: DelayedTransferFunction) -> float:
        """Return a model's error as `benchmarks.running_logs.Log.error` defines it."""
        gain, lag, second, integrator, delay = self.plant.values()
        s = 1j * np.geomspace(0.15, 1.5, 25) / max(delay + second, 1)
        truth = gain * np.exp(-delay * s) / (lag * s + (not integrator)) / (second * s + 1)
        return float(np.abs(model.frequency_response(s.imag) / truth - 1).max())

    def settings(self, with_setpoint: bool = True) -> dict:
        """Return the estimator's parameters for the true orders."""
        integrator = self.plant["integrator"]
        orders = {"n_poles": 1 + bool(self.plant["second"]) - integrator, "integrator": integrator}
        return orders | {"setpoint_column": 2 if with_setpoint else None}


def controlled_log(
    kind: str,
    seed: int,
    *,
    n_rows: int = 3000,
    n_moves: int = 6,
    tightness: float | None = None,
    setpoint: np.ndarray | None = None,
) -> Log:
    """Draw a log. `tightness` is the controller's gain over the one that would make it unstable.

    A `setpoint` of one's own keeps the seed's plant, controller and sizes of load and noise.
    """
    rng = np.random.default_rng([seed, *kind.encode()])
    plant, fine = _plant(rng), 5 if kind in ("fast", "jitter") else 1
    scan = int(rng.integers(2, 7)) if kind == "slow" else 1
    law = _tuning(rng, kind, plant, scan / fine, tightness)
    load_size, noise_size = rng.uniform(0.1, 0.5), log_uniform(rng, 0.003, 0.03)
    n_rows = n_rows if setpoint is None else len(setpoint)
    count = n_rows * fine
    setpoint = _steps(rng, count, n_moves) if setpoint is None else setpoint
    if kind == "cascade":
        setpoint = _unit(_lagged(rng.standard_normal(count), 100, 10)) / 2
    load = _steps(rng, count, 5) if seed % 2 else _unit(rng.standard_normal(count).cumsum())
    load *= load_size
    noise = noise_size * rng.standard_normal(count)
    automatic, factor, limit = np.full(count, True), np.ones(count), np.inf
    if kind == "manual":
        for first in (rng.uniform([0.1, 0.55], [0.35, 0.8]) * count).astype(int):
            automatic[first : first + count // 7] = False
    if kind == "retuned":
        factor[: int(rng.uniform(0.25, 0.7) * count)] = rng.uniform(0.3, 0.65)
    if kind == "limits":
        limit = 0.8 * np.abs(setpoint * (not plant["integrator"]) - load).max()
        limit = max(limit, 1.1 * np.abs(load).max() * plant["integrator"])
    u, y = _run(kind, plant, law, fine, scan, limit, setpoint, load, noise, automatic, factor)

    rows = np.arange(0, count, fine)
    if kind == "jitter":
        rows = np.sort(rng.choice(count, n_rows, replace=False))
    u, y = _stored(rng, kind, u[rows]), _stored(rng, kind, y[rows])
    law["gain"] /= plant["gain"]
    signals = 40 + u / plant["gain"], 150 + y, 150 + setpoint[rows], automatic[rows]
    return Log(rows / fine, *signals, plant, law)


def open_log(kind: str, seed: int, n_rows: int = 3000) -> Log:
    """Draw a log that no PID controller made. Some of the plants are faster than a row."""
    if kind == "on-off":
        return controlled_log(kind, seed, n_rows=n_rows)
    rng = np.random.default_rng([seed, *kind.encode()])
    plant, t, white = _plant(rng), np.arange(float(n_rows)), rng.standard_normal(n_rows)
    if rng.random() < 0.3:
        plant |= {"lag": log_uniform(rng, 0.3, 5), "second": 0.0, "delay": int(rng.integers(3))}
    knots = np.sort(rng.uniform(0, n_rows, 60))
    u = {
        "steps": _steps(rng, n_rows, int(log_uniform(rng, 3, 300))),
        "binary": np.sign(white[(t // rng.integers(1, 30)).astype(int)]),
        "smooth": _lagged(white, log_uniform(rng, 3, 100), log_uniform(rng, 1, 30)),
        "walk": white.cumsum(),
        "sines": sum(np.sin(t / log_uniform(rng, 3, 100)) for _ in range(rng.integers(1, 5))),
        "white": white,
        "ramps": np.interp(t, knots, white[:60]),
    }[kind]
    u = _unit(u)
    y = _lagged(np.append(np.zeros(plant["delay"] + 1), u)[:n_rows], plant["second"])
    y = _unit(y.cumsum() if plant["integrator"] else _lagged(y, plant["lag"]))
    y += rng.choice([0, 0.3]) * _unit(rng.standard_normal(n_rows).cumsum())
    y += log_uniform(rng, 1e-4, 0.1) * rng.standard_normal(n_rows)
    u += rng.choice([0, 0.01]) * rng.standard_normal(n_rows)
    return Log(t, 40 + u / plant["gain"], 150 + y, 0 * t, np.full(n_rows, False), plant, {})


def _plant(rng: Generator) -> dict:
    lag, form = rng.uniform(8, 50), rng.integers(3)
    return {
        "gain": rng.choice([-1, 1]) * log_uniform(rng, 0.1, 10),
        "lag": lag,
        "second": lag * rng.uniform(0.2, 0.7) * (form == 1),
        "integrator": bool(form == 2),
        "delay": round(lag * rng.uniform(0.1, 1)),
    }


def _tuning(rng: Generator, kind: str, plant: dict, scan: float, tightness: float | None) -> dict:
    """Skogestad's rule for a plant of unit gain, from tight to three times as slow."""
    slow, dead = plant["lag"] + plant["second"] / 2, plant["delay"] + plant["second"] / 2 + scan
    horizon = rng.uniform(2, 5) * dead
    integral_time = 4 * horizon if plant["integrator"] else min(slow, 4 * horizon)
    law = {"gain": slow / horizon, "integral_time": np.inf if kind == "P" else integral_time}
    derivative_time = rng.uniform(0.3, 0.6) * dead * ("D" in kind)
    law |= {"derivative_time": derivative_time, "filter_time": derivative_time / rng.uniform(4, 10)}
    law |= {"setpoint_weight": float(kind != "I-PD"), "derivative_weight": float(kind == "PID")}
    if tightness:
        s = 1j * np.geomspace(1e-2, 4, 4000) / dead
        lags = (plant["lag"] * s + (not plant["integrator"])) * (plant["second"] * s + 1)
        loop = (1 + 1 / (integral_time * s)) * np.exp(-(plant["delay"] + scan / 2) * s) / lags
        law["gain"] = tightness / np.abs(loop[np.unwrap(np.angle(loop)) > -np.pi][-1])
    return law


def _run(kind, plant, law, fine, scan, limit, setpoint, load, noise, automatic, factor) -> tuple:
    """The input and the measurement on the fine clock. In manual the input steps by hand."""
    gain, integral_time, derivative_time, filter_time, b, c = law.values()
    h, delay = scan / fine, plant["delay"] * fine
    first, second = (
        np.exp(-1 / (fine * lag)) if lag else 0.0 for lag in (plant["lag"], plant["second"])
    )
    smoothing = 0.7 * (kind == "filtered")
    u, y, inner, state = [0.0], [], 0.0, 0.0
    seen = rate = last_rate_input = last_action = last_r = 0.0
    columns = (x.tolist() for x in (setpoint, load, noise, automatic, factor))
    for k, (r, added, scatter, is_automatic, share) in enumerate(zip(*columns)):
        y.append(state + scatter)
        move = 0.0
        if k % scan == 0:
            seen += (1 - smoothing) * (y[max(k - (kind == "late"), 0)] - seen)
            rate = (filter_time * rate + c * r - seen - last_rate_input) / (filter_time + h)
            action = b * r - seen + derivative_time * rate
            move = share * gain * (action - last_action + h * (r - seen) / integral_time)
            last_rate_input, last_action = c * r - seen, action
        if kind == "on-off":
            move = 2 * np.sign(r - seen) - u[-1] if abs(r - seen) > 0.1 else 0.0
        if not is_automatic:
            move = (r - last_r) / 2
        u.append(min(max(u[-1] + move, -limit), limit))
        last_r, drive = r, u[max(k + 1 - delay, 0)] + added
        before, inner = inner, second * inner + (1 - second) * drive
        drive = (before + inner) / 2 if second else drive
        if plant["integrator"]:
            state += drive / (fine * plant["lag"])
        else:
            state = first * state + (1 - first) * drive
    return np.array(u[1:]), np.array(y)


def _stored(rng: Generator, kind: str, x: np.ndarray) -> np.ndarray:
    """A signal as a historian keeps it, to within 0.2% to 1% of its range."""
    width = np.ptp(x) * log_uniform(rng, 0.002, 0.01)
    if kind == "rounded":
        return width * np.round(x / width)
    if kind == "noisy":
        return x + width / 2 * rng.standard_normal(len(x))
    if kind == "deadband":
        kept = x.tolist()
        for k in range(1, len(x)):
            kept[k] = kept[k] if abs(kept[k] - kept[k - 1]) > width else kept[k - 1]
        return np.array(kept)
    if kind == "door":
        knots, low, high = [0], -np.inf, np.inf
        for k in range(1, len(x)):
            if not low <= (x[k] - x[knots[-1]]) / (k - knots[-1]) <= high:
                knots, low, high = [*knots, k - 1], -np.inf, np.inf
            rise, run = x[k] - x[knots[-1]], k - knots[-1]
            low, high = max(low, (rise - width) / run), min(high, (rise + width) / run)
        return np.interp(np.arange(len(x)), [*knots, len(x) - 1], x[[*knots, -1]])
    return x


def _steps(rng: Generator, count: int, n_moves: int) -> np.ndarray:
    levels = [0.0]
    for size in rng.uniform(0.5, 1.5, n_moves):
        levels.append(levels[-1] + size * (-1 if levels[-1] > rng.normal(0, 0.5) else 1))
    times = np.sort(rng.uniform(0.03, 0.93, n_moves)) * count
    return np.array(levels)[np.searchsorted(times, np.arange(count))]


def _lagged(x: np.ndarray, *lags: float) -> np.ndarray:
    for pole in (np.exp(-1 / lag) for lag in lags if lag):
        x = lfilter([1 - pole], [1, -pole], x)
    return x


def _unit(x: np.ndarray) -> np.ndarray:
    return (x - x[0]) / x.std()
