"""One input's delay and denominator, found on a small copy of the record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sktd._identification.data.bands import estimate_bandwidth, views
from sktd._identification.data.pieces import after_burn_in, pieces_of
from sktd._identification.data.record import Channel, Record, Settings
from sktd._identification.data.spectrum import Spectrum
from sktd._identification.paper.delay_newton import Outcome, Problem
from sktd._identification.paper.srivc import state_variable_filter
from sktd._identification.search import candidates
from sktd._identification.search.descent import descend, distinct
from sktd._identification.search.sparse_scan import needs_sparse_scan, sparse_scan
from sktd._linear import polynomials
from sktd._typing import Array

_CLEAR_TIE = 1.01  # Of the best cost: what the copy's own error may hide, after a clear search.
_UNCLEAR_TIE = 1.05  # The same after an unclear one, where the model's error adds to it.
_TIE_MARGIN = 40  # In noise variances, added for short records, where those ratios are too tight.

Solver = Callable[[Problem, float], Outcome]  # Algorithm II or IV, from a starting delay.


@dataclass(frozen=True)
class SearchResult:
    """Denominators and delays to refine, best first, and how the solver fared if it ran.

    If the search was not clear-cut, `spares` holds starts that look worse but may not be. It is
    `needs_burn_in` if it was clear-cut only without the rows before the delay has passed.
    """

    guesses: list[tuple[Array, float]]
    bandwidth: float
    outcome: Outcome | None = None
    spares: list[tuple[Array, float]] = field(default_factory=list)
    clear: bool = False
    needs_burn_in: bool = False


def spectra(record: Record, channel: Channel, settings: Settings) -> tuple[list[Spectrum], float]:
    """The small copies of a record with one input, and the noise's power in each of their bins."""
    pieces = pieces_of(record)
    if not pieces:
        return [], 0.0
    # The more poles, the more room for one that hides below the noise and shows only in a fit.
    margin = min(1.5 + 0.75 * max(channel.n_poles - 1.5, 0), 3.5)
    bands, floor = views(pieces, margin, 1.6 * (settings.bandwidth or 0.0))
    return [Spectrum(part, top, channel, record.drifts) for part, top in bands], floor


def search(
    record: Record,
    channel: Channel,
    settings: Settings,
    solver: Solver | None,
    thorough: bool = True,
    hints: Sequence[tuple[Array, float]] = (),
    scan: bool = True,
) -> SearchResult:
    """Scan for a start unless one is given, and run the solver from it.

    `hints` are denominators and delays of good fits with as many poles or fewer. Without
    `scan`, they are the only starts.
    """
    record = record.on_flow_clock() if channel.flow else record
    found = _on_copies(record, channel, settings, solver, thorough, hints, scan)
    if scan and channel.initial_delay is None and needs_sparse_scan(record, found.clear):
        extra = sparse_scan(record, channel)
        return replace(
            found, guesses=extra + found.guesses if not found.clear else found.guesses + extra
        )
    return found


def _on_copies(
    record: Record,
    channel: Channel,
    settings: Settings,
    solver: Solver | None,
    thorough: bool,
    hints: Sequence[tuple[Array, float]],
    scan: bool,
) -> SearchResult:
    """The search on each small copy of the record, with their guesses joined."""
    copies, floor = spectra(record, channel, settings)
    if not copies:  # No two outputs are close enough to join up: only the raw rows can tell.
        rates = np.geomspace(3 / record.duration, 0.3, 3)
        delay = channel.min_delay if channel.initial_delay is None else channel.initial_delay
        dens = state_variable_filter(rates, channel.n_poles)
        return SearchResult([(den, delay) for den in dens], settings.bandwidth or float(rates[1]))
    if channel.initial_delay is None or channel.fixed:
        starts = candidates.starts(copies[0], hints, scan)
        found = [_from_starts(copies[0], starts, settings, solver, thorough)]
        if len(copies) > 1 and scan and not found[0].clear:
            starts = candidates.starts(copies[1], found[0].guesses[:1])
            found.append(_from_starts(copies[1], starts, settings, None, thorough))
    else:
        found = [_from_guess(spectrum, floor, settings, solver) for spectrum in copies]
    guesses = [f.guesses[0] for f in found] + [guess for f in found for guess in f.guesses[1:]]
    return replace(found[0], guesses=guesses)


def _from_guess(
    spectrum: Spectrum, floor: float, settings: Settings, solver: Solver | None
) -> SearchResult:
    """The paper's algorithm from the user's `initial_delay`, and a descent from where it ends."""
    bandwidth = settings.bandwidth or estimate_bandwidth(spectrum, floor)
    problem = Problem(spectrum, settings, bandwidth)
    delay = spectrum.channel.initial_delay
    assert delay is not None
    outcome = solver(problem, delay) if solver else None
    fits = problem.estimate(
        np.array([outcome.delay if outcome else delay]),
        np.array([np.inf]),
        outcome.den if outcome else None,
    )
    fit = descend(spectrum, fits, 10)[0]
    return SearchResult([(fit["den"], fit["delay"])], bandwidth, outcome, [(fit["den"], delay)])


def _minima(spectrum: Spectrum, starts: Array) -> tuple[Spectrum, Array, bool]:
    """The copy to go on with, its minima below `starts`, and whether the best is clear-cut.

    Until the delay has passed, the output answers to an input that was never logged. If that is
    all that clouds the result, those rows are left out.
    """
    fits = candidates.settle(spectrum, starts[: candidates.LEADERS])
    if candidates.is_clear(spectrum, fits):
        return spectrum, fits, True
    if pieces := after_burn_in(spectrum.pieces, fits["delay"][0]):
        later = Spectrum(pieces, spectrum.top, spectrum.channel, spectrum.drifts)
        if candidates.is_clear(later, others := candidates.settle(later, fits)):
            return later, others, True
    fits = candidates.settle(spectrum, starts[candidates.LEADERS :], fits)
    return spectrum, fits, candidates.is_clear(spectrum, fits)


def _from_starts(
    whole: Spectrum, starts: Array, settings: Settings, solver: Solver | None, thorough: bool
) -> SearchResult:
    """The minima below the scan's starts, with the paper's algorithm run from the best."""
    spectrum, fits, clear = _minima(whole, starts)
    doubtful = thorough and not clear
    if doubtful and candidates.matters(spectrum, fits[0]):
        fits = candidates.explore(spectrum, fits)
    best = fits[0]
    plant_band = polynomials.bandwidth(best["num"], best["den"]) or spectrum.top
    bandwidth = settings.bandwidth or float(np.clip(plant_band, spectrum.omega[0], spectrum.top))
    variance = spectrum.noise_variance(best["cost"])
    outcome = None
    if solver:
        problem = Problem(spectrum, settings, bandwidth, best["den"], variance)
        outcome = solver(problem, best["delay"])
        ended = problem.estimate(np.array([outcome.delay]), np.array([np.inf]), outcome.den)
        fits = np.concatenate([ended, fits])
        fits = fits[distinct(fits, variance)]
    # The copy knows neither how the plant starts nor the exact sampling, so near ties stay in.
    tie = (_CLEAR_TIE if clear else _UNCLEAR_TIE) * fits["cost"][0] + _TIE_MARGIN * variance
    close = min((fits["cost"] <= tie).sum(), 1 + 3 * thorough)
    pairs = [(fit["den"], fit["delay"]) for fit in fits]
    spares = pairs[close:] if doubtful else []
    return SearchResult(pairs[:close], bandwidth, outcome, spares, clear, spectrum is not whole)
