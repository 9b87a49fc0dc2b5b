"""A first guess for several inputs, by matching pursuit.

Each input's response is drowned by those that are still to be found. They are noise with the
plants' colour, so the scan looks behind a filter that whitens it, and the clearest go first.
"""

from dataclasses import replace

import numpy as np

from sktd._identification.data.record import Settings
from sktd._identification.prediction_error.autoregression import Autoregression
from sktd._identification.prediction_error.objective import Objective
from sktd._identification.prediction_error.output_error import Fit, contributions
from sktd._identification.prediction_error.refinement import refine
from sktd._identification.search.load_scan import load_scan

_ROUND = 3  # One in so many of the inputs that are left is fitted before the next scan.


def pursuit(objective: Objective, settings: Settings) -> list[Fit]:
    """For each input, a rough fit to what the clearer ones leave."""
    record, waiting, fits = objective.record, list(range(len(objective.channels))), {}
    left = record.y.copy()
    while waiting:
        settings.report(f"first search: {len(waiting)} of {len(objective.channels)} inputs left")
        parts = [part - part.mean() for part in objective.split(left[objective.counted])]
        noise = Autoregression.select(parts, np.log(len(left)))
        innovations = objective.filtered(noise, np.concatenate(parts))[None]
        scans = {k: load_scan(objective, noise, k, innovations, 1)[0][0] for k in waiting}
        waiting.sort(key=lambda k: -scans[k][0])
        count = -(-len(waiting) // _ROUND)
        for k in waiting[:count]:
            rest, (_, (den, delay)) = record.only(k).with_output(left), scans[k]
            alone = replace(objective, record=rest, channels=(objective.channels[k],), whiten=noise)
            fits[k] = refine(alone, ([den], np.array([delay])), settings.rough()).fit
            left = left - contributions(fits[k])[0]
        del waiting[:count]
    return [fits[k] for k in sorted(fits)]
