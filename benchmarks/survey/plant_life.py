"""What a real site adds to the loops of `make_site`, without changing their first finding.

switched off
    The plant stops two to four times, for 30% to 60% of the log. The output rests at 0 or 20, the
    reading falls to nothing or drifts away, and half of the logs have no mode.
coarse
    The reading is rounded to counts of 2 to 6 times its noise.
gap
    A loop of `benchmarks.tuning.real_loops` with a deadband or a gap.
daily load
    A load with a period of 24 h, which leaves a plain error. Only healthy loops get it.
mode
    The mode is written in one of `MODES`: its code in automatic, and in manual.
"""

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.tuning.real_loops import real_loop

MODES = (
    *((0, 1), (8, 16), (3, 4), (4, 3), (2, 1), ("AUTO", "Local Override")),
    *(("Cas", "Out of Service"), ("Auto", "Remote Output"), ("AUT", "AUT/IMAN")),
)
TRAITS = ("plain", "switched off", "coarse", "daily load", "mode")


def with_trait(log: pd.DataFrame, trait: str, rng: Generator) -> pd.DataFrame:
    """Return the log of one loop with one of the `TRAITS`."""
    log = log.copy()
    pv, sp, op, mode = log.columns[1:]
    noise = np.median(np.abs(np.diff(log[pv][:200], 2))) / 1.65
    if trait == "switched off":
        return _switched_off(log, rng, noise)
    if trait == "coarse":
        count = noise * rng.uniform(2, 6)
        log[pv] = count * np.round(log[pv] / count)
    if trait == "mode":
        automatic, manual = MODES[rng.integers(len(MODES))]
        log[mode] = [automatic if each else manual for each in log[mode]]
        if not isinstance(automatic, str) and automatic:  # As when the link starts.
            log.loc[0, mode] = 0
    return log


def _switched_off(log: pd.DataFrame, rng: Generator, noise: float) -> pd.DataFrame:
    pv, sp, op, mode = log.columns[1:]
    count, share = rng.integers(2, 5), rng.uniform(0.3, 0.6)
    rows = round(len(log) * share / (1 - share) / count)
    rest, stops = rng.choice([0, 20]), rng.random() < 0.5
    # Away from the set-point, to where a closed valve takes it.
    away = -np.sign(np.diff(log[op]) @ np.diff(log[sp] - log[pv])) * 4 * np.ptp(log[sp])
    parts = []
    for ticks in np.array_split(np.arange(len(log)), count):
        off = log.iloc[[ticks[-1]] * rows].copy()
        drifted = off[pv] + away * -np.expm1(-np.arange(1, rows + 1) / 15)
        off[pv], off[op] = 0.0 if stops else drifted + noise * rng.standard_normal(rows), rest
        parts += [log.iloc[ticks], off]
    whole = pd.concat(parts, ignore_index=True)
    whole["Time"] = log["Time"][0] + pd.to_timedelta(10 * np.arange(len(whole)), "s")
    return whole.drop(columns=mode) if rng.random() < 0.5 else whole


def gap_log(seed: int) -> pd.DataFrame:
    """Return the log of a controller that does little or nothing about small errors."""
    table = real_loop(("deadband", "gap")[seed % 2], seed).table.drop(columns="Load")
    table["Time"] = pd.to_datetime(table["Time"])
    return table.rename(columns={name: f"LIC1.{name}" for name in ("OP", "PV", "SP")})
