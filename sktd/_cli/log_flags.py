"""The flags that name a log and its columns, and say how to read it."""

import argparse
from collections.abc import Callable
from typing import Any

from sktd._cli.flag_values import column_name, finite_number, positive_number, whole_number

_READING = (
    *("time", "tag", "value", "record", "words", "sep", "decimal", "encoding", "sheet"),
    *("header_line", "dayfirst", "time_format", "timezone", "dt"),
)


def add_log_flags(
    parser: argparse.ArgumentParser,
    *add_own_flags: Callable[[argparse.ArgumentParser], None],
    metavar: str = "FILE",
    site: bool = False,
) -> None:
    """Give a command the log and its flags. Its help lists its own flags before the rare ones.

    A `site` has any number of files, and no single input and output.
    """
    formats = "a text table, or an xlsx, MATLAB or Parquet file; may be packed"
    if site:
        parser.add_argument("files", metavar=metavar, nargs="*", help=formats)
    else:
        parser.add_argument("file", metavar=metavar, help=formats)
    _add_columns(parser, site)
    for add_flags in (*add_own_flags, _add_reading):
        add_flags(parser)


def reading_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """What the flags say about reading, as the fields of the reader's `Options`."""
    given = {name: getattr(options, name) for name in _READING}
    for name in ("clocks", "quality", "missing"):
        values = getattr(options, name)
        given[name] = [] if values == ["none"] else values
    given["missing"] = given["missing"] and list(map(stand_in, given["missing"]))
    return given


def stand_in(text: str) -> tuple[str | None, str]:
    """The column, if any, and the value in ``--missing [COL=]VALUE``."""
    column, _, value = text.rpartition("=")
    return (column, value) if column and value else (None, text)


class _Words(argparse.Action):
    """Gathers pairs such as ``idle=0,heating=1`` from every use of the flag."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        namespace.words = words = dict(namespace.words or {})
        for pair in values.split(","):
            word, _, text = pair.rpartition("=")
            try:
                number = finite_number(text if word.strip() else "")
            except argparse.ArgumentTypeError:
                parser.error(f"--words takes pairs such as idle=0,heating=1; got {pair!r}")
            if words.setdefault(word.strip(), number) != number:
                parser.error(f"--words has two numbers for {word.strip()!r}")


def check_log_flags(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Refuse flags that contradict each other, whatever the file holds."""
    if (options.tag is None) != (options.value is None):
        parser.error("a long export needs both --tag and --value")
    if options.tag is not None and options.dt is not None:
        parser.error("a long export has its own times: give --time, not --dt")
    for flag in ("clocks", "quality", "missing"):
        values = getattr(options, flag) or ()
        if "none" in values and len(values) > 1:
            parser.error(f"--{flag.removesuffix('s')} none excludes other values of that flag")


def _add_columns(parser: argparse.ArgumentParser, site: bool) -> None:
    group = parser.add_argument_group("the log", "COL is a name, or a position from 0.")
    clock = group.add_mutually_exclusive_group()
    clock.add_argument(
        "--time", metavar="COL", type=column_name, help="numbers, timestamps or times of day"
    )
    clock.add_argument("--dt", metavar="STEP", type=positive_number, help="the time between rows")
    add = group.add_argument
    if not site:
        several: dict[str, Any] = {"metavar": "COL", "type": column_name, "action": "append"}
        add("--input", help="an input; repeat for several", **several)
        add("--output", help="the output", **several)
    add("--record", metavar="COL", type=column_name, help="labels of separate experiments")
    add(
        "--tag",
        metavar="COL",
        type=column_name,
        help="tag names of a long export" + ", which --input and --output use" * (not site),
    )
    add("--value", metavar="COL", type=column_name, help="values of a long export")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading the file", "Needed only where the file leaves a doubt."
    )
    add = group.add_argument
    several: dict[str, Any] = {"type": column_name, "action": "append"}
    add(
        "--clock",
        dest="clocks",
        metavar="COL",
        help="a signal's own time column; or none",
        **several,
    )
    add("--quality", metavar="COL", help="a column of quality marks; or none", **several)
    add("--missing", metavar="[COL=]VALUE", help="what stands for no value; or none", **several)
    add(
        "--words",
        metavar="WORD=N,...",
        type=column_name,
        action=_Words,
        help="such as idle=0,heating=1",
    )
    add("--sep", metavar="CHAR", help="the separator: one character, tab or space")
    add("--decimal", metavar="MARK", choices=[".", ","], help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--sheet", metavar="NAME", type=column_name, help="name or position of a workbook's sheet")
    add(
        "--header-line",
        metavar="N",
        type=whole_number,
        help="line of the names, from 1; 0 for none",
    )
    order = group.add_mutually_exclusive_group().add_argument
    order("--dayfirst", action="store_const", const=True, help="01/02/2024 is 1 February")
    order(
        "--monthfirst",
        dest="dayfirst",
        action="store_const",
        const=False,
        help="01/02/2024 is 2 January",
    )
    add("--time-format", metavar="FORMAT", help="such as '%%d.%%m.%%Y %%H:%%M:%%S'")
    add("--timezone", metavar="ZONE", help="of local timestamps, such as Europe/Berlin")
