"""Reading logs as instruments, historians and spreadsheets save them."""

from sktd.io._read import read_log

__all__ = ["read_log"]
