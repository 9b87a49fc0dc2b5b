"""The picture that ``--plot`` saves."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sktd._extras import import_extra

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "tif", "tiff", "webp")


def picture_format(name: str) -> str:
    """The format that a file name asks for, once it is known that it can be drawn."""
    import_extra("matplotlib", "plot", "--plot")
    extension = Path(name).suffix[1:].lower()
    if extension not in _FORMATS:
        raise ValueError(f"--plot is {name!r}; end it in one of .{', .'.join(_FORMATS)}.")
    return extension


def draw_fit(estimator: Any, X: Any, y: Any, file_format: str) -> bytes:
    """The file's content: measured against simulated output, with the inputs."""
    from sktd.plotting import FitDisplay

    return drawn(lambda: FitDisplay.from_estimator(estimator, X, y), file_format)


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
