"""Whether a model's own error is taken for what it is, on tests of thermal plants from rest.

Every log has 600 to 1,500 rows and white noise of 0.05% to 0.4% of the output's range, and half are
rounded to steps of that size. The heater is off at first, and then gets one step, one pulse, or a
few of both. There is no load.

oven
    A heater's lag of 10 to 60 rows before a chamber of 150 to 500, with a delay of 5 to 40. At full
    power 10% to 60% of the loss is radiation. It is fitted with two poles, and its gain is the
    rise at full power, over that power.
bed
    A lag of 20 to 60 rows beside one 5 to 25 times as slow, which carries 30% to 80% of the gain.
    The delay is 1 to 15. It is fitted with one pole, and half of the beds are under PI control.

A fit passes if its delay is within 10% or one row and the gain's interval covers, or if a
diagnostic names the cause (`missed_dynamics` or `nonlinear`). The simulation is Euler's, in tenths
of a row, and shares no code with sktd.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks import report, runner
from benchmarks.signals import log_uniform
from sktd import RedundantDelayEstimator

PLANTS = ("oven", "bed")
CAUSES = {"missed_dynamics", "nonlinear"}
_SUBSTEPS = 10
_ROOM, _RISE = 295.0, 250.0  # In kelvin.


@dataclass(frozen=True)
class Log:
    """X and y, the truth, and the estimator's parameters."""

    X: np.ndarray
    y: np.ndarray
    delay: float
    gain: float
    settings: dict


def thermal_log(plant: str, seed: int) -> Log:
    """Draw a log of one of the `PLANTS`."""
    rng = np.random.default_rng([seed, PLANTS.index(plant), 5])
    t = np.arange(float(rng.integers(600, 1500)))
    switches = np.sort(rng.uniform(0.15, 0.8, rng.choice([0, 1, 1, 3, 4]))) * len(t)
    on = np.searchsorted([rng.uniform(5, 60), *switches], t) % 2
    if plant == "oven":
        delay, share = round(rng.uniform(5, 40), 1), rng.uniform(0.1, 0.6)
        lags = rng.uniform([10, 150], [60, 500])
    else:
        delay, share = round(rng.uniform(1, 15), 1), rng.uniform(0.3, 0.8)
        lags = rng.uniform(20, 60) * np.array([1, rng.uniform(5, 25)])
    controlled = plant == "bed" and rng.random() < 0.5
    target = 0.4 * on
    size = log_uniform(rng, 0.0005, 0.004) * 0.6
    noise = size * rng.standard_normal(len(t))

    first = second = integral = 0.0
    power, y = [0.0] * round(delay * _SUBSTEPS), []
    for k in range(len(t)):
        y.append(noise[k] + (second if plant == "oven" else (1 - share) * first + share * second))
        heat = float(on[k])
        if controlled:
            gain, error = lags[0] / (1 - share) / (3 * delay + 10), target[k] - y[-1]
            integral = min(max(integral + gain * error / lags[0], 0.0), 1.0)
            heat = min(max(gain * error + integral, 0.0), 1.0)
        power += [heat] * _SUBSTEPS
        for arriving in power[k * _SUBSTEPS : (k + 1) * _SUBSTEPS]:
            flow = arriving - second if plant == "bed" else first - _loss(second, share)
            first += (arriving - first) / lags[0] / _SUBSTEPS
            second += flow / lags[1] / _SUBSTEPS
    measured = size * np.rint(np.array(y) / size) if rng.random() < 0.5 else np.array(y)
    columns = [t, 100 * np.array(power[-len(t) * _SUBSTEPS :: _SUBSTEPS])]
    settings = {"n_poles": 2 if plant == "oven" else 1}
    if controlled:
        columns.append(22 + _RISE * target)
        settings["setpoint_column"] = 2
    return Log(np.column_stack(columns), 22 + _RISE * measured, delay, _RISE / 100, settings)


def _loss(rise: float, share: float) -> float:
    """The heat that leaves, as a share of full power, at a share of the full rise."""
    radiated = ((_ROOM + _RISE * rise) ** 4 - _ROOM**4) / ((_ROOM + _RISE) ** 4 - _ROOM**4)
    return (1 - share) * rise + share * radiated


def measure(seed: int, plant: str) -> dict:
    """Fit one log."""
    log = thermal_log(plant, seed)
    estimator = RedundantDelayEstimator(**log.settings).fit(log.X, log.y)
    (gains,) = estimator.gain_interval()
    delay_right = abs(estimator.delay_ - log.delay) <= max(0.1 * log.delay, 1)
    covered, named = gains[0] <= log.gain <= gains[1], bool(CAUSES & set(estimator.warning_codes_))
    return {
        "success": (delay_right and covered) or named,
        "both": delay_right and (covered or named),
        "delay_right": delay_right,
        "gain_covered": covered,
        "named": named,
        "no_load": estimator.disturbance_ == "none",
    }


def main(argv: list[str] | None = None) -> None:
    """Run the benchmark and print its table."""
    options = runner.make_parser(__doc__).parse_args(argv)
    cases = runner.grid(seed=runner.record_seeds(options, 50), plant=PLANTS)
    rows = runner.run("thermal", measure, cases, options)
    keys = "success", "both", "delay_right", "gain_covered", "named", "no_load"
    lines = [
        [plant, len(fits), *(report.rate(fits, key, 0) for key in keys)]
        for (plant,), fits in report.groups(rows, "plant").items()
    ]
    header = ["Plant", "Logs", "Passed", "Passed, with the delay", "Delay right", "Gain covered"]
    report.print_table("Thermal plants", [*header, "Cause named", "No load"], lines)
    report.print_errors(rows)


if __name__ == "__main__":
    main()
