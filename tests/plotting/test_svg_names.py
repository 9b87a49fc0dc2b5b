"""A name with control characters leaves a display's SVG valid."""

import io
from xml.etree import ElementTree

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from sktd import DelayedTransferFunction, RedundantDelayEstimator, plotting


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(0)
    t, u = np.arange(100.0), rng.choice([0.0, 1.0], 10).repeat(10)
    y = DelayedTransferFunction([1], [3, 1], 2.5).simulate(t, u) + rng.normal(0, 0.01, 100)
    X, y = pd.DataFrame({"t\x01": t, "u\x1b": u}), pd.Series(y, name="y\x0b\uffff")
    return RedundantDelayEstimator(n_poles=1).fit(X, y), X, y


@pytest.mark.parametrize("name", ["Fit", "Residual", "StepResponse", "Bode", "DelayCost"])
def test_control_characters_are_drawn_as_escapes(fit, name):
    estimator, *record = fit
    needs_record = name not in ("StepResponse", "Bode")
    display = getattr(plotting, f"{name}Display").from_estimator(estimator, *record * needs_record)
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        display.figure_.savefig(svg, format="svg")
    plt.close(display.figure_)
    assert r"\x0b\uffff" in "".join(ElementTree.fromstring(svg.getvalue()).itertext())
