"""The flags that name a signal which is no input. Each stands for a ``*_column`` parameter.

An entry here gives every command the flag, reads the column, and notes it in a saved fit.
"""

import argparse
from typing import Any, NamedTuple

from sktd._cli.flag_values import column_name


class SignalFlag(NamedTuple):
    """The flag, its help and its group there, and whether a prediction needs the signal.

    If it is `shared`, the same column may be an input too.
    """

    flag: str
    help: str
    group: str
    predicts: bool
    shared: bool = False


SIGNAL_FLAGS = {
    "setpoint_column": SignalFlag(
        "--setpoint",
        "the loop's set-point, which tells the plant from its controller",
        group="a running plant",
        predicts=False,
    ),
    "mode_column": SignalFlag(
        "--mode",
        "the controller's mode: MAN, AUTO, CAS and the like, or 1 in automatic",
        group="a running plant",
        predicts=False,
    ),
    "flow_column": SignalFlag(
        "--flow",
        "a measured flow or speed: each delay is the time in which a volume passes",
        group="a delay that follows a flow",
        predicts=True,
        shared=True,
    ),
}


class _Once(argparse.Action):
    """Others of the column flags may be repeated, so a second one must not silently win."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"give {option_string} once: it serves every input and output")
        setattr(namespace, self.dest, values)


def add_signal_flags(group: Any, predicting: bool = False) -> None:
    """Add the flags of one group of the help; or, if `predicting`, those that it needs."""
    for parameter, own in SIGNAL_FLAGS.items():
        if own.predicts if predicting else own.group == group.title:
            group.add_argument(
                own.flag,
                dest=parameter,
                metavar="COL",
                type=column_name,
                action=_Once,
                help=own.help,
            )


def given_signals(options: argparse.Namespace) -> dict[str, str]:
    """The column that each flag names, by parameter."""
    given = {parameter: getattr(options, parameter, None) for parameter in SIGNAL_FLAGS}
    return {parameter: name for parameter, name in given.items() if name is not None}
