"""Importing optional dependencies on use."""

from importlib import import_module
from types import ModuleType


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra of sktd brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which comes with the extra sktd[{extra}]: run "
            f'pip install ".[{extra}]" in a clone of sktd, or pip install {package}.'
        ) from error
