"""The steps of a survey, in order."""

import tempfile
import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from sktd._extras import import_extra
from sktd._linear.arguments import choice, flag
from sktd._logs.period import Period
from sktd.io._cells import counted, quoted
from sktd.io._columns import folded
from sktd.io._options import Options
from sktd.survey._cluster import connected
from sktd.survey._loop import failed, indicator, survey_loop
from sktd.survey._ranking import ranked
from sktd.survey._report import LoopResult, Survey
from sktd.survey._site import Site, site_sources
from sktd.survey._tags import loops_from_table
from sktd.survey._workers import Failure, Workers


def survey_loops(
    logs: Any,
    loops: Any = None,
    *,
    start: Any = None,
    end: Any = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    propose: str = "needed",
    progress: bool = True,
    **reading: Any,
) -> Survey:
    """Find a site's worst control loops, and say what to do about each.

    Each loop's log is screened, its best stretches are fitted together, and a loop that is badly
    tuned gets new settings if its model and its valve bear them. A loop or a file that cannot be
    read has the finding "failed". After Ctrl-C, the finished loops are returned with a warning.
    Needs the extra ``sktd[survey]``.

    Parameters
    ----------
    logs : path, DataFrame, or a list of them
        Wide or long tables; a path may be a folder or a pattern. Those that share a tag are
        records of one loop.
    loops : path, DataFrame or dict, optional
        A table with the columns `loop`, `pv` and `op`, and perhaps `sp`, `mode`, `running`,
        `pv_span`, `op_span`, `n_poles`, `integrator`, and the present `gain`, `integral_time`,
        `derivative_time` and `filter_time` of a `PID`; or a dict of such rows by loop. By default
        tags are grouped by their endings, such as PV, SP, OP and MODE. `draft_loops` suggests one.
    start, end : str, number, datetime or timedelta, optional
        Survey only the rows from `start` to `end`, which are times as the logs count them. A text
        may be a number, a time of day, or a date in ISO 8601. As an end, a date alone includes
        that day.
    n_jobs : int, optional
        The number of processes; -1 is one for each core. The results do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler whose workers see the files at the same paths.
    propose : {"needed", "all"}, default="needed"
        "all" also gives settings to the loops whose tuning is no fault.
    progress : bool, default=True
        Show a bar on standard error, if that is a terminal.
    **reading
        The arguments of `sktd.io.read_log` but `columns`, and `dt` for logs with no time column.
        For a frame, `time`, `dt`, `tag`, `value`, `record`, `missing` and `words` apply.

    Returns
    -------
    Survey
        Each loop's result by its name, the `table`, and the report from `to_html`.

    Examples
    --------
    >>> from sktd.datasets import make_site
    >>> from sktd.survey import survey_loops
    >>> log, _ = make_site(2, 600, n_moves=3, faults=[None, "manual"], random_state=0)
    >>> [result.findings for result in survey_loops(log).values()]
    [('manual',), ()]
    """
    import_extra("pandas", "survey", "A survey")
    tunes_all = choice("propose", propose, ("needed", "all")) == "all"
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise ValueError(f"n_jobs must be an integer other than 0, or None; got {n_jobs!r}.")
    progress, (sources, options) = flag("progress", progress), site_sources(logs, reading)
    period = Period.of(start, end, options.timezone)
    given = None if loops is None else loops_from_table(loops)

    results: dict[str, LoopResult] = {}
    with connected(scheduler) as client, tempfile.TemporaryFile() as store:
        workers = Workers(n_jobs, progress, client)
        site = Site(store, workers)
        site.find_loops(sources, given)
        _require_loops(site)
        _require_tags(site, options)
        site.read_shared_files()
        try:
            for result in _survey_each(site, workers, period, tunes_all):
                results[result.loop] = result
        except KeyboardInterrupt:
            if not results:
                raise
            warnings.warn("Interrupted: the survey holds the finished loops only.", stacklevel=2)
    if (start, end) != (None, None) and all(x.findings == ("failed",) for x in results.values()):
        name = min(results)
        raise ValueError(f"No loop could be surveyed. {quoted(name)}: {results[name].evidence[0]}")
    for name, message in site.failures.items():
        results.setdefault(name, failed(name, message))
    unfinished = [loop.name for loop in site.loops if loop.name not in results]
    indicators = [loop for loop in site.loops if results.get(loop.name) == indicator(loop.name)]
    if given is None:
        site.unused_tags += [tag for loop in indicators for tag in loop.tags.values()]
        site.loops = [loop for loop in site.loops if loop not in indicators]
        results = {name: each for name, each in results.items() if each != indicator(name)}
        _require_loops(site)
    return Survey(
        ranked(list(results.values())), sorted(site.unused_tags), unfinished, sorted(site.notes)
    )


def _survey_each(
    site: Site, workers: Workers, period: Period, tunes_all: bool
) -> Iterable[LoopResult]:
    """Each loop's result as it is finished, and a row for each file that could not be read."""

    def arguments(number: int) -> tuple:
        """What a worker needs to survey one loop."""
        return site.job(site.loops[number]), period, tunes_all

    for number, found in workers.run(survey_loop, arguments, len(site.loops), "loop"):
        if isinstance(found, Failure):
            yield failed(site.loops[number].name, found.message)
        else:
            yield from found


def _require_tags(site: Site, options: Options) -> None:
    """Refuse a stand-in for a tag that no source has."""
    known = set(map(folded, site.tags))
    for tag, _ in options.missing or ():
        if tag is not None and folded(tag) not in known:
            raise ValueError(f"missing (--missing) names {quoted(tag)}, but no log has that tag.")


def _require_loops(site: Site) -> None:
    """Refuse a site without a loop, and say why it may have none."""
    if site.loops:
        return
    problems = [f"{quoted(name)}: {message}" for name, message in site.failures.items()]
    if not site.unused_tags and problems:
        raise ValueError(f"No log could be read. {problems[0]}")
    listed = ", ".join(map(quoted, site.unused_tags[:10]))
    raise ValueError(
        f"Found no loop among {counted(len(site.unused_tags), 'tag')} ({listed}). A loop needs "
        "a measurement and a controller's output, with endings such as PV and OP. Name others with "
        "loops= (--loops), a table that draft_loops (--draft-loops) suggests, "
        "and a long export's columns with tag= and value= (--tag, --value)."
        + "".join(f" Could not read {problem}" for problem in problems[:1])
    )
