"""The fitted attributes that follow from a result's diagnostics, and an inner fit's warnings."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from sktd._diagnostic import Diagnostic, Remedy, verdict
from sktd._warnings import IdentificationWarning


class Diagnosed:
    """For every class that has `diagnostics_`."""

    def _store_diagnostics(self, diagnostics: Iterable[Diagnostic]) -> None:
        """Set `diagnostics_`, and the verdict, the messages and the codes that follow from them."""
        self.diagnostics_ = tuple(diagnostics)
        self.verdict_ = verdict(self.diagnostics_)
        self.warnings_ = tuple(str(each.message) for each in self.diagnostics_)
        self.warning_codes_ = tuple(each.code for each in self.diagnostics_)


def through(owner: BaseEstimator, diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """An inner estimator's diagnostics, with their remedies for the `set_params` of its owner."""
    inner = owner.get_params()
    paths = [name for name, value in inner.items() if isinstance(value, Diagnosed)]
    # A search would set its own parameters over a remedy's.
    reachable = paths and not any(name.endswith("__cv") for name in inner)

    def reached(remedy: Remedy | None) -> Remedy | None:
        """A remedy under the owner's names for the parameters; None if it cannot set them."""
        if not (remedy and reachable):
            return None
        return {f"{paths[-1]}__{name}": value for name, value in remedy.items()}

    return [replace(each, remedy=reached(each.remedy)) for each in diagnostics]


@contextmanager
def fit_warnings_ignored() -> Iterator[None]:
    """Silence a fit's warnings, which the caller's process issues afterwards, by output."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IdentificationWarning)
        warnings.filterwarnings("ignore", "The fit had not converged", ConvergenceWarning)
        yield
