"""Fixtures that the survey's tests share."""

import numpy as np
import pytest
from survey.logs import refuse_to_fit

from sktd import RedundantDelayEstimator
from sktd.datasets import make_site
from sktd.survey import survey_loops


@pytest.fixture
def no_fit(monkeypatch):
    monkeypatch.setattr(RedundantDelayEstimator, "fit", refuse_to_fit)


@pytest.fixture(scope="session")
def site():
    """A survey of the faults that only a model shows, and the truth by fault."""
    faults = ["stiction", "aggressive", "sluggish", None]
    log, truth = make_site(4, 600, n_moves=4, faults=faults, random_state=11)
    loops = {  # A form that is given halves the time of a fit.
        name: {role: f"{name}.{role}" for role in ("pv", "sp", "op")}
        | {"n_poles": np.count_nonzero(model.poles), "integrator": not model.poles.all()}
        for name, model in zip(truth["loop"], truth["model"])
    }
    return survey_loops(log, loops), truth.set_index("fault")
