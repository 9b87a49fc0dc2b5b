"""What moves the output besides the inputs: the quiet explanations against a load."""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Channel, Settings
from sktd._identification.inference.loop import exogenous_wald, has_feedback, is_controlled
from sktd._identification.inference.uncertainty import SIGNIFICANT, assess
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import Guess, best_of
from sktd._identification.search.backfitting import MultistartResult
from sktd._identification.search.search import Solver
from sktd._identification.selection.criterion import criterion
from sktd._identification.selection.load_families import in_family
from sktd._identification.selection.soundness import is_precise, stands
from sktd._identification.selection.starts import freest, searched_later, with_best_start
from sktd._identification.selection.under_load import locate_under_load, with_unstable_poles
from sktd._linear.polynomials import is_stable

_FAR_ABOVE = 10  # Times the variance of a prediction: no start or trend leaves so much.
_FIRM = 50  # Evidence. With less, a start from the quiet fit may yet do better.
_SLOW = 4  # An error whose spectrum varies by a smaller factor holds no load to speak of.


def explain(
    located: MultistartResult, asked: tuple[Channel, ...], settings: Settings, solver: Solver | None
) -> MultistartResult:
    """From the simplest stable fit to the start and the disturbance that the data support."""
    plain, automatic = located.best, settings.disturbance == "auto"
    objective, hints = plain.fit.objective, [plain.guess, located.guesses[-1]]
    loaded = None
    if settings.disturbance == "drift" or any(channel.unstable for channel in asked):
        loaded = _under_load(objective, hints, asked, settings, solver)
        if settings.disturbance == "drift" or not all(map(is_stable, loaded.best.fit.dens)):
            return loaded
        located = replace(located, guesses=[*located.guesses, loaded.best.guess])

    settings.report("checking how the record starts")
    guesses, loaded = located.guesses, loaded if automatic else None
    if objective.is_ample and _may_hide_more(plain.fit):
        # Rough fits with every quiet freedom show whether a load is needed, and lead to the plant.
        free = freest(plain.fit, [plain.guess], settings)
        if automatic and _may_hide_more(free):
            loaded = loaded or _under_load(objective, hints, asked, settings, solver)
            free = freest(plain.fit, [loaded.best.guess], settings, free)
        looped = loaded is not None and any(has_feedback(loaded.best.fit))
        if _may_hide_more(free) and not looped and settings.initial_state != "rest":
            free = freest(plain.fit, searched_later(objective, settings), settings, free)
        if loaded and _needs(loaded.best.fit, plain.fit) and _needs(loaded.best.fit, free):
            return loaded
        found = [(free.dens, free.delays)] + ([loaded.best.guess] if loaded else [])
        plain, guesses = best_of(objective, found, settings, plain), [*found, *guesses]
    quiet = with_best_start(plain, guesses, settings)
    return loaded if loaded and _needs(loaded.best.fit, quiet.fit) else replace(located, best=quiet)


def plainly_loaded(
    objective: Objective, asked: tuple[Channel, ...], settings: Settings, solver: Solver | None
) -> MultistartResult | None:
    """The fit under a load, if a controller is on, is moved from outside, and the load is large.

    A quiet fit would then find the controller, at length, only to be thrown away.
    """
    if settings.disturbance not in ("auto", "drift") or not is_controlled(objective.record):
        return None
    loaded = _under_load(objective, [], asked, settings, solver)
    fit = loaded.best.fit
    plain = np.var(fit.error) > _FAR_ABOVE * fit.variance and any(has_feedback(fit))
    if not plain or assess(fit).wald.max() <= _FIRM:
        return None
    moved = any(s.setpoint is not None and s.setpoint.u.any() for s in objective.record.segments)
    return loaded if moved or exogenous_wald(fit, 0) > SIGNIFICANT else None


def _under_load(
    objective: Objective,
    hints: list[Guess],
    asked: tuple[Channel, ...],
    settings: Settings,
    solver: Solver | None,
) -> MultistartResult:
    found = locate_under_load(replace(objective, baseline="none"), hints, settings, solver)
    best = found.best
    if any(c.unstable for c in asked) and (wild := with_unstable_poles(best.fit, asked, settings)):
        # Without a load of its own, the filter still has to follow the plant's state.
        sizes = {"auto": (0, 1, 2), "drift": (1, 2)}.get(settings.disturbance, (0,))
        fit = replace(wild.fit, objective=replace(wild.fit.objective, baseline=objective.baseline))
        families = [in_family(replace(wild, fit=fit), size, None, settings) for size in sizes]
        best = min(families + [best] * (max(sizes) > 0), key=lambda each: criterion(each.fit))
    final = best_of(best.fit.objective, [best.guess], settings)
    return replace(found, best=replace(final, other_minima=best.other_minima))


def _may_hide_more(fit: Fit) -> bool:
    """Whether the error is slow, and blurs the plant or meets a controller."""
    return _is_slow(fit) and (not is_precise(fit) or any(has_feedback(fit)))


def _is_slow(fit: Fit) -> bool:
    noise_spectrum = assess(fit).noise_spectrum
    if noise_spectrum.is_white or fit.is_exact:
        return False
    power = noise_spectrum.spectrum(np.append(0.0, np.geomspace(1e-3, np.pi, 30)))
    return bool(power.max() > _SLOW * power.min())


def _needs(loaded: Fit, quiet: Fit) -> bool:
    """Whether the fit with a load is to replace one without."""
    if _is_slow(quiet) and any(has_feedback(loaded)):
        return True  # In a loop, colour biases a fit that ignores it, however well it scores.
    return criterion(loaded) < criterion(quiet) and not stands(quiet, loaded)
