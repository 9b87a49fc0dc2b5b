"""Fonts for names in any script."""

from contextlib import suppress
from functools import cache
from typing import Any

from sktd._extras import import_extra

_UNREADABLE = OSError, RuntimeError  # The font has gone, or holds only pictures.


def make_legible(text: Any) -> None:
    """Give a Text fonts for the characters that the default one lacks, or else their escapes."""
    if lacking := _lacking(text.get_text()):
        others = dict.fromkeys(filter(None, map(_font_for, sorted(lacking))))
        text.set_fontfamily([*text.get_fontfamily(), *others])
        text.set_text(escaped(text.get_text()))


def escaped(text: str) -> str:
    """The text with an escape for each character that no installed font has."""
    return text.translate({ord(c): ascii(c)[1:-1] for c in _lacking(text) if not _font_for(c)})


def _lacking(text: str) -> set[str]:
    if text.isascii():
        return set()
    return set(text) - _glyphs(_manager().findfont(_manager().FontProperties())) - {"\n"}


@cache
def _font_for(character: str) -> str | None:
    return next((font.name for font in _fonts() if character in _glyphs(font.fname)), None)


@cache
def _fonts() -> list[Any]:
    """Sans-serif first. matplotlib's list lacks those that were installed after its first run."""
    manager = _manager().fontManager
    for path in set(_manager().findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(*_UNREADABLE):
            manager.addfont(path)
    fonts = (f for f in manager.ttflist if f.style == "normal" and "Last Resort" not in f.name)
    return sorted(fonts, key=lambda font: (font.weight != 400, "Sans" not in font.name, font.name))


@cache
def _glyphs(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, _manager().get_font(path).get_charmap()))
    except _UNREADABLE:
        return frozenset()


def _manager() -> Any:
    return import_extra("matplotlib.font_manager", "plot", "sktd.plotting")
