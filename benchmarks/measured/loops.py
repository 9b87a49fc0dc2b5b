"""Measured logs of running loops, fitted with one pole and their set-point.

No model of these plants is known, so a fit passes if its gain and delay lie in the ranges that the
loop's physics allows. Where the log holds too little, a fit that is unusable passes too.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.measured.records import folder
from sktd import RedundantDelayEstimator

_POSITIVE, _NEGATIVE = (0.0, np.inf), (-np.inf, 0.0)


class Loop(NamedTuple):
    """A log's file, its columns, and the ranges of its gain and of its delay in seconds."""

    file: str
    step: float
    inputs: list
    output: int | str
    setpoint: int | str
    gains: tuple[float, float] = _POSITIVE
    delays: tuple[float, float] = (0, 450)
    may_refuse: bool = False
    settings: dict = {}


def _refinery(file: str, gains: tuple[float, float] = _POSITIVE, may_refuse: bool = True) -> Loop:
    return Loop(f"{file}.txt", 10, [1], 2, 3, gains, may_refuse=may_refuse)


def _board(name: str, may_refuse: bool) -> Loop:
    return Loop(f"tclab_loop_{name}.csv", 1, ["u1"], "y1", "r1", (0.4, 0.7), (0, 30), may_refuse)


_AIR = "AHU: Supply Air "
_EITHER = (-np.inf, np.inf)  # A level's valve may fill or drain.
LOOPS = {
    **{
        f"flow_{name}": _refinery(f"refinery/flow_{name}", may_refuse=name == "no_moves")
        for name in ("easy", "drifting", "wrong_sign", "no_moves")
    },
    **{
        name: _refinery(f"site/{name}")
        for name in ("FIC20102_0609", "FIC20102_0624", "FIC46005_0902")
    },
    **{
        name: _refinery(f"site/{name}", _EITHER)
        for name in ("LIC23001_1110", "LIC31102B_0824", "LIC44001_1103", "PDIC10321_0606")
    },
    "FIC90204_1021": _refinery("site/FIC90204_1021", (0.4, 0.7), False),
    "FIC40102C_1110": _refinery("site/FIC40102C_1110", (1.7, 2.9), False),
    **{
        name: _refinery(f"site/{name}", (3e-4, 6e-4), False)._replace(
            delays=(0, 40), settings={"n_poles": 0, "integrator": True}
        )
        for name in ("LIC30501_1019", "LIC30501_1212")
    },
    "tclab_setpoints": _board("setpoints", False),
    "tclab_loads": _board("loads", True),
    "board_feedforward": Loop(
        "field/board_loop_feedforward.txt", 1, ["MV", "DV"], "PV", "SP", (0.3, 0.7), (0, 30)
    ),
    "pendulum": Loop(
        *("pendulum.csv", 0.002, ["u"], "alpha", "r_alpha", _EITHER, (0, 0.1)),
        settings={"n_poles": 2, "unstable": True, "max_delay": 0.1, "diagnose": False},
    ),
    "air_handler": Loop(
        "field/air_handler.csv",
        *(60, ["AHU: Cooling Coil Valve Control Signal"], f"{_AIR}Temperature"),
        *(f"{_AIR}Temperature Set Point", _NEGATIVE, (0, 600), True, {"diagnose": False}),
    ),
    "coil": Loop(
        *("field/coil", 1, ["Clg_Coil_Valve"], "Supply_Air_Temp", "SA_Clg_Stpt"),
        *(_NEGATIVE, (0, 600), True, {"diagnose": False}),
    ),
}


def _table(loop: Loop) -> pd.DataFrame:
    """Read a loop's columns, with the time over `step` as the index."""
    path = folder() / loop.file
    if path.is_dir():  # One file a tag: elapsed seconds, Unix time, value.
        tags = {each.stem: _modelica_table(each) for each in path.glob("*.mos")}
        return pd.DataFrame(tags).sort_index()
    if path.parent.name in ("site", "refinery"):
        table = pd.read_csv(path, sep="\t", skiprows=5, header=None, encoding="latin-1")
        return table.dropna(subset=[loop.output])
    return pd.read_csv(path)


def _modelica_table(path: object) -> pd.Series:
    cells = pd.read_csv(path, comment="#", header=None, names=range(3))
    rows = cells.apply(pd.to_numeric, errors="coerce").dropna()
    return rows.groupby(0)[2].last()


def measure(record: str) -> dict:
    """Fit one of the `LOOPS`."""
    loop = LOOPS[record]
    table = _table(loop)
    X = np.column_stack([loop.step * table.index, table[[*loop.inputs, loop.setpoint]]])
    settings = {"n_poles": 1, "setpoint_column": X.shape[1] - 1} | loop.settings
    estimator = RedundantDelayEstimator(**settings).fit(X, table[loop.output].to_numpy())
    model, refused = estimator.models_[0], estimator.verdict_ == "unusable"
    gain = model.num[-1] / np.trim_zeros(model.den, "b")[-1]
    known = loop.gains[0] < gain < loop.gains[1] and loop.delays[0] <= model.delay <= loop.delays[1]
    known &= bool((model.poles.real > 0).any()) == settings.get("unstable", False)
    return {
        "success": loop.may_refuse if refused else known,
        "verdict": estimator.verdict_,
        "gain": gain,
        "delay": model.delay,
        "codes": " ".join(estimator.warning_codes_),
    }
