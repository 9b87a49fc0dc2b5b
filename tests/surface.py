"""What a release promises, as plain data, and the promises that a later version breaks."""

import argparse
import contextlib
import importlib
import inspect
import io
import json
from unittest import mock

import numpy as np

from sktd._cli import main

_PUBLIC = ("datasets", "io", "metrics", "plotting", "survey", "theory", "tuning")
# The defaults of the releases up to 0.3.0 that have since changed, or that they had no name for.
MOVED = {"n_poles": 2, "n_zeros": 0, "integrator": False, "unstable": False, "actuator": None}
MOVED |= {"hold": "zoh", "mend": False}
MODULES = ["sktd", *(f"sktd.{name}" for name in _PUBLIC)]


def parameters(function):
    """Each parameter's name, kind and default, in order."""
    return [
        f"{p.name} {p.kind.name} {'required' if p.default is p.empty else repr(p.default)}"
        for p in inspect.signature(function).parameters.values()
    ]


def public_names():
    """The parameters of each public function, class and method; None for a property."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_class = inspect.isclass(value)
            found[path] = None if is_class and issubclass(value, Warning) else parameters(value)
            ours = [c for c in value.__mro__ if c.__module__.startswith("sktd")] if is_class else []
            for member in sorted({key for cls in ours for key in vars(cls) if key[0] != "_"}):
                if not member.startswith("set_"):  # scikit-learn writes these.
                    own = getattr(value, member)
                    found[f"{path}.{member}"] = parameters(own) if callable(own) else None
    return found


def flags():
    """The choices of each flag of each command; an empty list if it takes any value or none."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = SystemExit
        main([])
    parsers, found = [("sktd", parse.call_args.args[0])], {}
    for command, parser in parsers:
        for action in parser._actions:
            if isinstance(action.choices, dict):
                parsers += [(f"sktd {name}", each) for name, each in action.choices.items()]
            for flag in action.option_strings:
                found[f"{command} {flag}"] = list(action.choices or ())
    return found


def json_keys(folder):
    """The type of each value that ``sktd fit --json`` prints."""
    rng = np.random.default_rng(0)
    u = np.repeat(rng.normal(size=20), 10)
    y = np.convolve(u - u[0], [0, 0, 0, *0.7 ** np.arange(30)])[:200] + 0.05 * rng.normal(size=200)
    np.savetxt(folder / "log.csv", np.c_[u, y], delimiter=",", header="u,y", comments="")
    command = [
        "--dt",
        "1",
        "--input",
        "u",
        "--output",
        "y",
        "--poles",
        "1",
        "--max-delay",
        "8",
        "--json",
    ]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["fit", str(folder / "log.csv"), *command]) == 0
    return {key: type(value).__name__ for key, value in json.loads(printed.getvalue()).items()}


def broken_calls(promised, present):
    """The names whose old calls would fail or mean something else."""
    return [
        name
        for name, old in promised.items()
        if name not in present or not _still_accepts(old or [], present[name] or [])
    ]


def _still_accepts(old, new):
    if (
        "n_poles POSITIONAL_OR_KEYWORD 2" in old
    ):  # An estimator, whose defaults the changelog moves.
        old, new = (
            [p.rpartition(" ")[0] if p.split()[0] in MOVED else p for p in x] for x in (old, new)
        )
    positional = [p for p in old if " POSITIONAL" in p]
    added = [p for p in new if p not in old and " VAR_" not in p]
    return (
        new[: len(positional)] == positional
        and set(old) <= set(new)
        and not any(p.endswith(" required") for p in added)
    )
