"""Simulated and measured records, as X (a time column, then the inputs) and y."""

from sktd.datasets._loop import make_loop
from sktd.datasets._measured import fetch_record
from sktd.datasets._simulated import make_rao_garnier, make_record, make_second_order
from sktd.datasets._site import make_site

__all__ = [
    "fetch_record",
    "make_loop",
    "make_rao_garnier",
    "make_record",
    "make_second_order",
    "make_site",
]
