"""A first table of loops for tags whose names follow no known pattern."""

import re
import tempfile
from typing import Any

import numpy as np

from sktd._extras import import_extra
from sktd._logs.joining import joined
from sktd._rows.runs import held
from sktd._typing import Array
from sktd.io._columns import words
from sktd.survey._site import Site, site_sources
from sktd.survey._states import SHORTEST_SPELL, States
from sktd.survey._tags import ROLES, TaggedLoop
from sktd.survey._workers import Workers

_SETPOINT = re.compile(
    r"set[\W_]?p(oi)?n?t|stpt|target|sollw|(?<![a-z])(sp|spt|sv|ref)(?![a-z])", re.I
)
_OUTPUT = {"valve", "vlv", "damper", "signal", "command", "cmd", "speed", "output", "out", "op"}
_OUTPUT |= {"position", "pos", "power", "duty", "pwm", "drive", "mv", "cv", "heater", "vfd"}
_STATUS = {"status", "sts", "running", "run", "enable", "enabled", "on"}
_MOST_ROWS = 50_000
_STRIDES = (1, 4, 16)  # In rows. Coarse or slow signals follow each other only over several.
_EXPLAINED = 0.15  # Of an output's moves. A log that is slower than its loop hides the rest.


def draft_loops(logs: Any, **reading: Any) -> Any:
    """Suggest a table for the `loops` of `survey_loops`, from the tags' names and signals.

    Besides the loops that the endings give, each tag that is named like a set-point gets the
    measurement that stays nearest to it, the output whose moves best follow their difference, and
    any status that tells when that output rests. Check the table before you use it.

    Parameters
    ----------
    logs, **reading
        As for `survey_loops`.

    Returns
    -------
    pandas.DataFrame
        The columns `loop`, `pv`, `op`, `sp`, `mode` and `running`, empty where no tag was found.

    Examples
    --------
    >>> from sktd.datasets import make_site
    >>> from sktd.survey import draft_loops
    >>> log, _ = make_site(1, 600, faults=[None], random_state=0)
    >>> log.columns = ["Time", "Oven", "Oven target", "Gas valve", "Auto"]
    >>> draft_loops(log)[["pv", "op", "sp"]].values.tolist()
    [['Oven', 'Gas valve', 'Oven target']]
    """
    pd = import_extra("pandas", "survey", "A survey")
    with tempfile.TemporaryFile() as store:
        site = Site(store, Workers(None, False))
        site.find_loops(site_sources(logs, reading)[0], None, any_name=True)
        tables = site.tables_of(site.unused_tags)
    loops = site.loops
    if tables:
        table = joined(tables, [], keep_repeats=False)
        signals = {tag: held(x[:_MOST_ROWS]) for tag, x in zip(table.names, table.inputs)}
        loops += _by_signals({tag: x for tag, x in signals.items() if not np.isnan(x).all()})
    if not loops:
        raise ValueError(
            "Found no loop to suggest: no tag is named like a set-point, or no other follows it. "
            "Write the table yourself, with the columns loop, pv, op and sp."
        )
    return pd.DataFrame([{"loop": x.name} | x.tags for x in loops], columns=["loop", *ROLES])


def _by_signals(signals: dict[str, Array]) -> list[TaggedLoop]:
    """A loop for each set-point that a measurement follows and an output serves."""
    setpoints = [tag for tag in signals if _SETPOINT.search(tag)]
    known = ~np.isnan(list(signals.values())).any(axis=0)
    signals = {tag: x[known] for tag, x in signals.items()}
    free = [tag for tag, x in signals.items() if tag not in setpoints and len(np.unique(x)) > 2]
    loops = []
    for sp in setpoints if known.sum() >= SHORTEST_SPELL else ():
        named = [tag for tag in free if words(tag) == words(_SETPOINT.sub(" ", sp))]
        gaps = {tag: np.quantile(np.abs(signals[tag] - signals[sp]), 0.25) for tag in named or free}
        if (pv := min(gaps, key=gaps.__getitem__, default=None)) is None:
            continue
        others = [tag for tag in free if tag != pv]
        outputs = [tag for tag in others if words(tag) & _OUTPUT] or others
        if (
            op := _output({tag: signals[tag] for tag in outputs}, signals[sp] - signals[pv], pv)
        ) is None:
            continue
        tags = {"pv": pv, "op": op, "sp": sp}
        loops.append(TaggedLoop(pv, tags | _status(signals, tags)))
        free = [tag for tag in others if tag != op]
    return loops


def _output(outputs: dict[str, Array], error: Array, pv: str) -> str | None:
    """The output that follows the error best and most often, if any does.

    One that copies the true output follows as well, so among such the names decide.
    """
    shares = {
        tag: max(_explained(x[::stride], error[::stride]) for stride in _STRIDES)
        for tag, x in outputs.items()
    }
    least = max(0.85 * max(shares.values(), default=0.0), _EXPLAINED)
    moves = {tag: np.count_nonzero(np.diff(outputs[tag])) for tag in shares if shares[tag] > least}
    busy = [tag for tag, count in moves.items() if 2 * count > max(moves.values())]
    return max(busy, key=lambda tag: (len(words(tag) & words(pv)), shares[tag]), default=None)


def _explained(output: Array, error: Array) -> float:
    """The share of an output's usual moves that a PI controller on this error explains."""
    moves = np.diff(output)
    terms = np.column_stack([np.diff(error), error[1:], error[:-1] - np.roll(error, 1)[:-1]])
    rows = (moves != 0) & (np.roll(moves, 1) != 0)
    if rows.sum() < SHORTEST_SPELL:
        return 0.0
    sizes = np.abs(np.column_stack([terms, moves]))
    rows &= (sizes <= np.quantile(sizes[rows], 0.97, axis=0)).all(axis=1)  # No start and no stop.
    left = moves[rows] - terms[rows] @ np.linalg.lstsq(terms[rows], moves[rows])[0]
    return float(1 - left @ left / (moves[rows] @ moves[rows]))


def _status(signals: dict[str, Array], tags: dict[str, str]) -> dict[str, str]:
    """The status tag that is 0 when the signals say that the plant is off, if there is one."""
    off = States(signals[tags["pv"]], signals[tags["op"]], signals[tags["sp"]], None, None).off
    agreements = {
        tag: (np.mean(x[off] == 0) + np.mean(x[~off] != 0), len(words(tag) & words(tags["op"])))
        for tag, x in signals.items()
        if words(tag) & _STATUS and 0 < off.mean() < 1 and len(np.unique(x)) == 2
    }
    good = [tag for tag, (agreement, _) in agreements.items() if agreement > 1.5]
    return {"running": max(good, key=lambda tag: agreements[tag][1])} if good else {}
