"""Saying how far a long run of windows has come."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")
_PATIENCE = 10.0  # Seconds of silence, after which a user wonders whether anything is happening.


def with_progress(items: Iterable[_Item], total: int, verbose: bool) -> Iterator[_Item]:
    """Pass the items on, with a line on standard error now and then, or for each if `verbose`."""
    began = shown = time.monotonic()
    for done, item in enumerate(items, start=1):
        now = time.monotonic()
        if verbose or (done < total and now - shown >= _PATIENCE):
            left = f", about {(now - began) * (total - done) / done:.0f} s left" * (done < total)
            print(f"[sktd {now - began:6.2f} s] window {done} of {total}{left}", file=sys.stderr)
            shown = now
        yield item
