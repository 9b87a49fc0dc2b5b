"""Fonts for names in any script."""

from functools import cache
from typing import Any

from sktd._extras import import_extra


def make_legible(text: Any) -> None:
    """Give a Text a font for the characters that its own lacks, or else their escapes."""
    if text.get_text().isascii():
        return
    manager = _manager()
    lacking = set(text.get_text()) - _glyphs(manager.findfont(text.get_fontproperties())) - {"\n"}
    for font in sorted(manager.fontManager.ttflist, key=lambda font: "Sans" not in font.name):
        if lacking and "Last Resort" not in font.name and lacking & _glyphs(font.fname):
            text.set_fontfamily([*text.get_fontfamily(), font.name])
            lacking -= _glyphs(font.fname)
    text.set_text("".join(ascii(c)[1:-1] if c in lacking else c for c in text.get_text()))


@cache
def _glyphs(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, _manager().get_font(path).get_charmap()))
    except (OSError, RuntimeError):  # The font has gone, or holds only pictures.
        return frozenset()


def _manager() -> Any:
    return import_extra("matplotlib.font_manager", "plot", "sktd.plotting")
