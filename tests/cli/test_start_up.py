"""The command answers in one line from its first moment, and when memory runs out."""

import subprocess
import sys

import pytest

import sktd
from sktd._cli import main

# Ctrl-C arrives while NumPy loads, in a library that would swallow the exception.
INTERRUPTED_START = """
import runpy, signal, sys

class Keyboard:
    def find_spec(self, name, *rest):
        if name == "numpy":
            try:
                signal.raise_signal(signal.SIGINT)
            except BaseException:
                pass

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Keyboard())
runpy.run_module("sktd", run_name="__main__")
"""


def test_an_interrupt_while_libraries_load_is_one_line():
    done = subprocess.run([sys.executable, "-c", INTERRUPTED_START], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "sktd: error: Interrupted.\n")


def test_running_out_of_memory_is_one_line(monkeypatch, capsys):
    monkeypatch.setattr(sktd.RedundantDelayEstimator, "fit", lambda *arguments: bytes(2**62))
    assert main([]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("sktd: error: Out of memory.")


def test_names_that_load_on_use_behave_like_others():
    assert sorted(sktd._HOMES) == sorted(sktd.__all__)
    assert set(sktd.__all__) <= set(dir(sktd))
    assert [getattr(sktd, name).__name__ for name in sktd.__all__] == sktd.__all__
    with pytest.raises(ImportError, match="Absent"):
        from sktd import Absent  # noqa: F401
