"""The picture that ``--plot`` saves."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from sktd._extras import import_extra

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "tif", "tiff", "webp")
_ACTUATOR_HEIGHT = 0.8  # Of a fit's.


def picture_format(name: str) -> str:
    """The format that a file name asks for, once it is known that it can be drawn."""
    import_extra("matplotlib", "plot", "--plot")
    extension = Path(name).suffix[1:].lower()
    if extension not in _FORMATS:
        raise ValueError(f"--plot is {name!r}; end it in one of .{', .'.join(_FORMATS)}.")
    return extension


def draw_fits(
    fits: Sequence[Any],
    X: Any,
    outputs: Sequence[Any],
    file_format: str,
    horizon: float | None = None,
) -> bytes:
    """The file's content: each output, measured against simulated, above inputs and actuators."""
    from sktd.plotting import ActuatorDisplay, FitDisplay

    def draw() -> FitDisplay:
        valves = any(fits[0].actuators_)
        if len(fits) == 1 and not valves:
            return FitDisplay.from_estimator(fits[0], X, outputs[0], horizon=horizon)
        pyplot = import_extra("matplotlib.pyplot", "plot", "--plot")
        heights = [1.0, _ACTUATOR_HEIGHT][: 1 + valves] * len(fits)
        figure, axes = pyplot.subplots(len(heights), height_ratios=heights, layout="constrained")
        shapes = []
        for fit, y, own in zip(fits, outputs, axes.reshape(len(fits), -1)):
            display = FitDisplay.from_estimator(fit, X, y, horizon=horizon, ax=own[0])
            shapes.append(display.axes_.shape)
            if valves:
                shapes.append(ActuatorDisplay.from_estimator(fit, X, ax=own[1]).axes_.shape)
        n_rows, n_columns = map(max, zip(*shapes))
        figure.set_size_inches(5 + 3 * n_columns, (2 + n_rows) * sum(heights))
        return display

    return drawn(draw, file_format)


def drawn(draw: Callable[[], Any], file_format: str) -> bytes:
    """The file's content for the display that `draw` makes."""
    pyplot = import_extra("matplotlib.pyplot", "plot", "--plot")
    pyplot.switch_backend("agg")  # needs no screen
    figure = draw().figure_
    content = io.BytesIO()
    try:
        figure.savefig(content, format=file_format, dpi=150)
    finally:
        pyplot.close(figure)
    return content.getvalue()
