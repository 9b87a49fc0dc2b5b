"""Whether a faulty log gives the right plant or that fault's warning, and a sound one neither.

A plant has one or two lags of 8 to 40 rows and a delay of 5 to 60. Its record has 1,200 rows, a
held input that takes a new level every 30 to 120, and white noise at 20 to 40 dB. The fit is told
the orders. It is right if its frequency response is within 10% of the truth from 0.15/L to 1.5/L,
where L is the delay plus any second lag. `faulty_log` has each fault's size, and the remedy that
its warning names: a log is mended if that gives the right plant and the warning is gone.

The sound records are the same with no fault (plain), with a sensor of 6 to 60 steps and little
noise (quantised), with none (noise-free), with one step of the input, with noise that has a memory
of 2 to 20 rows (coloured), and the running plants of `benchmarks.running_logs`.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks import report, runner, signals
from benchmarks.forms import ACTUATORS, levels, through_actuator
from benchmarks.plants import model_from_roots
from benchmarks.running_logs import running_log
from benchmarks.signals import log_uniform
from sktd import DelayedTransferFunction, RedundantDelayEstimator

CODES = {
    "frozen": "frozen",
    "clipped": "clipped",
    "interpolated-input": "interpolated",
    "interpolated-output": "interpolated",
    "output-spikes": "outliers",
    "input-spikes": "outliers",
    "wild-time": "wild_time",
    "zero": "missed_dynamics",
    "pole": "missed_dynamics",
    "lead": "negative_delay",
    **dict.fromkeys(ACTUATORS, "nonlinear"),
    "new-delay": "changing",
    "new-gain": "changing",
}
SOUND = ("plain", "quantised", "noise-free", "step", "coloured", "manual", "setpoint")
N_ROWS = 1200
RIGHT = 0.1


@dataclass(frozen=True)
class Log:
    """The columns, the true plant, the estimator's parameters, and what the remedy changes."""

    t: np.ndarray
    u: np.ndarray
    y: np.ndarray
    model: DelayedTransferFunction
    settings: dict
    remedy: dict = field(default_factory=dict)

    def fit(self) -> RedundantDelayEstimator:
        """Return the fitted estimator."""
        X = np.column_stack([self.t, self.u])
        return RedundantDelayEstimator(**self.settings).fit(X, self.y)

    def mended(self, estimator: RedundantDelayEstimator) -> "Log":
        """Return the log after the remedy, with the options that the first warning says to pass."""
        advice = estimator.warnings_[0].partition(" Pass ")[2]
        options = {
            name: int(value) if value.isdigit() else value
            for name, value in re.findall(r'(\w+)="?(\w+)', advice)
        }
        return replace(self, settings=self.settings | options, **self.remedy)

    def is_right(self, estimator: RedundantDelayEstimator) -> bool:
        """Tell whether a fit is within `RIGHT` of the truth."""
        omega = np.geomspace(0.15, 1.5, 25) / (
            self.model.delay + self.model.time_constants[:-1].sum()
        )
        ratio = estimator.model_.frequency_response(omega) / self.model.frequency_response(omega)
        return bool(np.abs(ratio - 1).max() <= RIGHT)


def faulty_log(kind: str, seed: int) -> Log:
    """Draw a log with a fault of `CODES`, or a sound one."""
    rng = np.random.default_rng([seed, [*CODES, *SOUND].index(kind), 14])
    t = np.arange(float(N_ROWS))
    u = levels(rng, t, rng.uniform(30, 120))
    if kind == "step":
        u = 1.0 * (t > rng.uniform(50, 400))
    lags = rng.uniform(8, 40) * np.array([1, rng.uniform(0.3, 0.8)])
    lags = lags[: 2 if kind in ("zero", "pole") else rng.integers(1, 3)]
    zeros = [rng.choice([1, 1, -0.5]) / (rng.uniform(1, 2) * lags[0])] * (kind == "zero")
    gain = rng.choice([-1, 1]) * log_uniform(rng, 0.1, 10)
    model = model_from_roots(-1 / lags, np.array(zeros), gain, rng.uniform(5, 60))
    clean = model.simulate(t, u)
    if kind in ACTUATORS:
        clean = through_actuator(rng, kind, t, u, model)[0]
    memory = np.exp(-1 / rng.uniform(2, 20)) * (kind == "coloured")
    noise = signals.noise_std(clean, rng.uniform(20, 40)) * signals.ar1_noise(rng, t, memory)
    y = 50 + clean + noise * (kind != "noise-free")
    log = Log(t, u + 3, y, model, {"n_poles": len(lags) - (kind == "pole")})
    if kind == "quantised":
        step = np.ptp(clean) / log_uniform(rng, 6, 60)
        noise *= rng.uniform(0, 0.5) * step / noise.std()
        return replace(log, y=step * np.rint((50 + clean + noise) / step))
    return _spoilt(rng, kind, log, noise)


def _spoilt(rng: np.random.Generator, kind: str, log: Log, noise: np.ndarray) -> Log:
    t, u, y, model = log.t, log.u, log.y, log.model
    rows = rng.choice(np.arange(10, N_ROWS - 10), rng.integers(1, 6), replace=False)
    some = np.isin(t, rows)

    def in_y(bad: np.ndarray, values: np.ndarray) -> Log:
        return replace(log, y=np.where(bad, values, y), remedy={"y": np.where(bad, np.nan, y)})

    def in_u(bad: np.ndarray, values: np.ndarray) -> Log:
        return replace(log, u=np.where(bad, values, u), remedy={"u": np.where(bad, np.nan, u)})

    if kind == "frozen":
        first = rng.integers(50, 800)
        return in_y((t > first) & (t < first + rng.uniform(40, 350)), y[first])
    if kind == "clipped":
        sign = rng.choice([-1, 1])
        end = np.quantile(sign * y, rng.uniform(0.6, 0.92))
        return in_y(sign * y > end, sign * end)
    if kind == "interpolated-input":
        kept = np.append(True, np.diff(u) != 0)
        return in_u(~kept, np.interp(t, t[kept], u[kept]).round(5))
    if kind == "interpolated-output":
        kept = t % rng.integers(10, 30) == 0
        return in_y(~kept, np.interp(t, t[kept], y[kept]).round(6))
    if kind == "output-spikes":
        wild = y + rng.choice([-1, 1]) * log_uniform(rng, 2, 1000) * np.ptp(y)
        return replace(log, y=np.where(some, wild, y))
    if kind == "input-spikes":
        return in_u(some, u + rng.choice([-1, 1]) * log_uniform(rng, 5, 1000))
    if kind == "wild-time":
        wrong = rng.choice([-1.7e9, 86_400, 300 if rows[0] < 600 else -300])
        return replace(log, t=t + wrong * (t == rows[0]), remedy={"t": t})
    if kind == "lead":  # Its remedy is a later clock for y, which the log then shows in full.
        lead = int(model.delay + rng.uniform(3, 100))
        return replace(log, t=t[:-lead], u=u[:-lead], y=y[lead:], remedy={"y": y[:-lead]})
    if kind in ("new-delay", "new-gain"):
        factor = rng.uniform(1.5, 2.5) ** rng.choice([-1, 1])
        delay, num = model.delay + rng.uniform(10, 40), model.num * factor
        other = replace(model, delay=delay) if kind == "new-delay" else replace(model, num=num)
        return in_y(t > rng.uniform(400, 800), 50 + other.simulate(t, u - 3) + noise)
    return log


def measure(seed: int, kind: str) -> dict:
    """Fit one log and, if it draws its fault's warning first, the mended one."""
    if kind in ("manual", "setpoint"):
        running = running_log(kind, seed)
        estimator = RedundantDelayEstimator(**running.settings).fit(running.X, running.y)
    else:
        estimator = (log := faulty_log(kind, seed)).fit()
    codes = estimator.warning_codes_
    result = {"warnings": " ".join(codes)}
    if kind in SOUND:
        return result | {"success": not set(codes) & set(CODES.values())}
    right = log.is_right(estimator) and not kind.startswith("new-")
    result |= {
        "right": right,
        "named": CODES[kind] in codes,
        "success": right or CODES[kind] in codes,
    }
    if offers := [each for each in estimator.diagnostics_ if each.remedy]:
        refits = (replace(log, settings=log.settings | each.remedy).fit() for each in offers)
        result["cleared"] = [a.code not in b.warning_codes_ for a, b in zip(offers, refits)]
    if codes[:1] == (CODES[kind],):
        again = log.mended(estimator).fit()
        result["mended"] = log.is_right(again) and CODES[kind] not in again.warning_codes_
    return result


def main(argv: list[str] | None = None) -> None:
    """Run the benchmark and print its tables."""
    parser = runner.make_parser(__doc__)
    runner.add_selection(parser, "--kinds", [*CODES, *SOUND])
    options = parser.parse_args(argv)
    kinds = options.kinds[::8] if options.quick else options.kinds
    cases = runner.grid(seed=runner.record_seeds(options, 100), kind=kinds)
    rows = runner.run("faults", measure, cases, options)
    faulty, sound = [], []
    for (kind,), fits in report.groups(rows, "kind").items():
        if kind in SOUND:
            sound.append([kind, len(fits), sum(not fit.get("success") for fit in fits)])
            continue
        rates = [report.rate(fits, key, 0) for key in ("success", "named", "right")]
        mended = report.rate([fit for fit in fits if "mended" in fit], "mended", 0)
        faulty.append([kind, f"`{CODES[kind]}`", len(fits), *rates, mended])
    header = ["Fault", "Code", "Logs", "Right or named", "Named", "Right", "Mended"]
    report.print_table("Faulty logs", header, faulty)
    report.print_table("Sound records", ["Kind", "Records", "With any of those codes"], sound)
    cleared = [{"success": each} for row in rows for each in row.get("cleared", ())]
    line = [len(cleared), report.rate(cleared)]
    report.print_table("Remedies", ["Offered", "Cleared by a refit with it"], [line])
    report.print_errors(rows)


if __name__ == "__main__":
    main()
