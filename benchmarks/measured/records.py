"""The measured open-loop tests. The files are read with pandas, and are no part of the project."""

import os
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd


def folder() -> Path:
    """Return the folder of the measured records."""
    if "SKTD_DATA" not in os.environ:
        raise FileNotFoundError("The measured records are absent: set SKTD_DATA to their folder.")
    return Path(os.environ["SKTD_DATA"])


@dataclass(frozen=True)
class Source:
    """Where a test is stored, with its columns by position and the strongest input first.

    `step` is the seconds to a unit of the time column, or to a row if there is none. `gains` and
    `delays` are the first input's ranges: model-labelled, from the source's figures and the rig's
    physics. They are wide, because a thermal plant's gain and delay move with the model's order.
    """

    file: str
    time: int | None
    inputs: tuple[int, ...]
    output: int
    gains: tuple[float, float]
    delays: tuple[float, float]
    step: float = 1.0
    title_lines: int = 0
    settings: dict = field(default_factory=dict)


def _pipe(file: str, transit: float) -> Source:
    """The pipe's wall stores heat, so the water's temperature arrives a little after the water."""
    return Source(file, 0, (5,), 3, (0.9, 1.1), (0.5 * transit, 1.6 * transit), title_lines=2)


_COLD = {"initial_input": 0}
_STEPS, _TWO = "field/two_heater_steps.csv", "tclab_two_heaters.txt"
SOURCES = {
    "board_step": Source("field/board_step.txt", 0, (3,), 2, (0.27, 0.55), (0, 35)),
    "board_heater_step": Source("field/board_heater_step.txt", 0, (1,), 2, (0.38, 0.65), (0, 25)),
    "oven_pulse": Source("field/oven_pulse.log", 1, (4,), 2, (5, 9), (0, 45), 1e-3, 2),
    "oven_step": Source("field/oven_step.log", 1, (3,), 2, (3.5, 6), (0, 70), 1e-3),
    "two_heater_steps_1": Source(_STEPS, None, (1, 2), 3, (0.2, 0.6), (0, 120), 10),
    "two_heater_steps_2": Source(_STEPS, None, (2, 1), 4, (0.05, 0.3), (0, 120), 10),
    "two_heater_steps_1_alone": Source(_STEPS, None, (1,), 3, (0.2, 0.6), (0, 120), 10),
    "tclab_step_1": Source("tclab_step.csv", 0, (3,), 1, (0.7, 0.85), (0, 25), settings=_COLD),
    "tclab_step_2": Source("tclab_step.csv", 0, (3,), 2, (0.2, 0.3), (0, 80), settings=_COLD),
    "tclab_mimo_1": Source("tclab_mimo.txt", 0, (1, 2), 3, (0.45, 0.75), (0, 30), settings=_COLD),
    "tclab_mimo_2": Source("tclab_mimo.txt", 0, (2, 1), 4, (0.1, 0.5), (0, 40), settings=_COLD),
    "tclab_two_heaters_1": Source(_TWO, 0, (1, 2), 3, (0.45, 0.8), (0, 25)),
    "tclab_two_heaters_2": Source(_TWO, 0, (2, 1), 4, (0.1, 0.5), (0, 40)),
    "tclab_loop_open_1": Source("tclab_loop_open.csv", 0, (1, 2), 3, (0.35, 0.7), (0, 30)),
    "tclab_loop_open_2": Source("tclab_loop_open.csv", 0, (2, 1), 4, (0.2, 0.7), (0, 30)),
    "gas_furnace": Source("gas_furnace.csv", None, (0,), 1, (-4, -2.5), (10, 36), 9),
    "car": Source("car_accel.csv", 0, (4,), 3, (0.6, 1.1), (0, 0.6)),
    "pipe": _pipe("pipe_ulg_150801.mos", 84.4 / 1.245),
    "pipe_slow": _pipe("pipes/ulg_160104_2.mos", 84.4 / 0.249),
    "pipe_medium": _pipe("pipes/ulg_151204_1.mos", 84.4 / 1.618),
    "pipe_fast": _pipe("pipes/ulg_160118_1.mos", 84.4 / 2.269),
}


@dataclass(frozen=True)
class Test:
    """X (seconds, then the inputs), y, and the parameters that a user would have to pass."""

    __test__ = False

    X: np.ndarray
    y: np.ndarray
    settings: dict

    @property
    def moves(self) -> np.ndarray:
        """Each input (rows) less its value before the test."""
        return (self.X[:, 1:] - self.settings.get("initial_input", self.X[0, 1:])).T


@cache
def load(name: str) -> Test:
    """Read one of the `SOURCES`."""
    source = SOURCES[name]
    path = folder() / source.file
    has_header = path.suffix != ".mos"
    table = pd.read_csv(path, skiprows=source.title_lines, header=0 if has_header else None)
    t = table.index if source.time is None else table.iloc[:, source.time]
    X = np.column_stack([source.step * t.to_numpy(float), table.iloc[:, list(source.inputs)]])
    return Test(X.astype(float), table.iloc[:, source.output].to_numpy(float), source.settings)
