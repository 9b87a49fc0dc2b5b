"""Logs of single loops for the survey's tests, simulated row by row with no code of sktd."""

import numpy as np
import pandas as pd

from sktd.survey import LoopResult

START = pd.Timestamp("2024-05-17 08:00")
ONE_LAG = {"pv": "FIC1.PV", "op": "FIC1.OP", "sp": "FIC1.SP", "n_poles": 1, "integrator": False}


def loop_log(
    name="FIC1",
    n_rows=400,
    *,
    seed=0,
    gain=0.5,
    integral_time=8.0,
    moves=((50, 2.0), (160, -1.0), (290, 1.0)),
    load=0.0,
    limit=100.0,
    manual=slice(0),
    frozen=slice(0),
    spikes=(),
):
    """A PI loop around a gain of 2, a lag of 8 rows and a delay of 3. Rows are 10 s apart."""
    noise = 0.03 * np.random.default_rng(seed).standard_normal(n_rows)
    noise[list(spikes)] += 2
    load, setpoint = np.broadcast_to(load, n_rows), np.zeros(n_rows)
    for row, level in moves:
        setpoint[row:] = level
    automatic, alive = np.ones((2, n_rows), dtype=bool)
    automatic[manual] = alive[frozen] = False
    state, error, u, y, pole = 0.0, 0.0, [50.0], [0.0], np.exp(-1 / 8)
    for k in range(n_rows):
        y.append(state + noise[k] if alive[k] else y[-1])
        last, error = error, setpoint[k] - y[-1]
        change = gain * (error - last + (error + last) / 2 / integral_time)
        u.append(min(max(u[-1] + change * automatic[k], 0.0), limit))
        state = pole * state + (1 - pole) * 2 * (u[max(k - 2, 0)] - 50 + load[k])
    signals = {"PV": 70 + np.array(y[1:]), "SP": 70 + setpoint, "OP": u[1:], "MODE": 1 * automatic}
    columns = {f"{name}.{ending}": np.round(x, 4) for ending, x in signals.items()}
    return pd.DataFrame({"Time": START + pd.to_timedelta(10 * np.arange(n_rows), "s")} | columns)


def side_by_side(*logs):
    """One wide table."""
    return pd.concat([log.set_index("Time") for log in logs], axis=1).reset_index()


def as_long(log):
    """A row for each value."""
    rows = log.melt("Time", var_name="Tag", value_name="Value")
    return rows.sort_values("Time", kind="stable", ignore_index=True)


def cycle(period, n_rows=400, size=1.0):
    """A load that swings with this period, in rows."""
    return size * np.sin(2 * np.pi * np.arange(n_rows) / period)


def refuse_to_fit(estimator, X, y):
    """In place of the estimator's `fit`, for tests of what needs no model."""
    raise ValueError("Not in this test.")


def before_result(name, act):
    """A constructor for `LoopResult` that calls `act` when this loop is about to be finished."""
    construct = LoopResult.__init__

    def constructor(result, loop, findings, *arguments, **fields):
        if loop == name and findings != ("failed",):
            act()
        construct(result, loop, findings, *arguments, **fields)

    return constructor


def throw(error):
    raise error
