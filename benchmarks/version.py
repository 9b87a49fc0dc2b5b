"""Fingerprints of the code behind a result, so that no table mixes two versions of it.

Comments, docstrings and layout do not count. A process computes each fingerprint once, since it
goes on running the code that it loaded even if the files change.
"""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import sktd

BENCHMARKS = Path(__file__).parent
RIVAL_FILES = ("plants.py", "rivals.py", "running_logs.py", "signals.py")
DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)


@cache
def of_sktd() -> str:
    """Return the fingerprint of sktd and of the benchmarks that measure it."""
    folders = [Path(sktd.__file__).parent, BENCHMARKS]
    return fingerprint(path for folder in folders for path in sorted(folder.rglob("*.py")))


@cache
def of_rivals() -> str:
    """Return the fingerprint of the rivals and of the random plants that they are given."""
    return fingerprint(BENCHMARKS / name for name in RIVAL_FILES)


def fingerprint(paths: Iterable[Path]) -> str:
    """Return a short hash of the code in these files."""
    code = "\0".join(_code(path.read_text(encoding="utf-8")) for path in paths)
    return hashlib.sha256(code.encode()).hexdigest()[:12]


def _code(source: str) -> str:
    try:
        tree = ast.parse(source)
    except SyntaxError:  # A half-edited module that nothing has imported.
        return source
    for node in ast.walk(tree):
        if isinstance(node, DOCUMENTED) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]
    return ast.unparse(tree)
