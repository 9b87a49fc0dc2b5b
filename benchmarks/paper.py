"""The two cases of Ha, Welsh and Alamir, with the settings and results that they published.

H. Ha, J. S. Welsh and M. Alamir, "Useful redundancy in parameter and time delay estimation for
continuous-time models", section 5.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import sktd
from sktd.datasets import make_rao_garnier, make_second_order

DELAY = 8.0
MAX_DELAY = 15.0
CLOCKS = ("regular", "irregular")
SNRS_DB = (5, 15)
RANDOM_START = "U[0,9]"


@dataclass(frozen=True)
class PaperCase:
    """A plant, the generator of its records, and the paper's settings for it."""

    model: sktd.DelayedTransferFunction
    make: Callable[..., tuple[np.ndarray, np.ndarray]]
    bandwidth: float
    svf_cutoff: float
    n_filters: int

    @property
    def given(self) -> dict:
        """What a fit with no starting guess is told: the orders and the largest delay."""
        n_poles, n_zeros = len(self.model.poles), len(self.model.zeros)
        return {"n_poles": n_poles, "n_zeros": n_zeros, "max_delay": MAX_DELAY}


CASES = {
    1: PaperCase(
        sktd.DelayedTransferFunction([2], [0.25, 0.7, 1], DELAY),
        make_second_order,
        bandwidth=2.02,
        svf_cutoff=1.0,
        n_filters=10,
    ),
    2: PaperCase(
        sktd.DelayedTransferFunction([-6400, 1600], [1, 5, 408, 416, 1600], DELAY),
        make_rao_garnier,
        bandwidth=25.0,
        svf_cutoff=25.0,
        n_filters=15,
    ),
}

# Percent of 100 records, by (case, clock, SNR in dB), from each of PUBLISHED_STARTS.
PUBLISHED_STARTS = ("0", "1", "3", "5", "7", "9", RANDOM_START)
PUBLISHED_ALGORITHM_II = {
    (1, "regular", 5): (65, 100, 100, 97, 100, 100, 90),
    (1, "regular", 15): (69, 89, 92, 99, 100, 100, 97),
    (1, "irregular", 5): (1, 1, 0, 17, 100, 90, 40),
    (1, "irregular", 15): (1, 0, 7, 18, 100, 89, 41),
    (2, "regular", 5): (1, 52, 22, 43, 76, 68, 52),
    (2, "regular", 15): (0, 60, 6, 28, 70, 69, 46),
    (2, "irregular", 5): (8, 16, 23, 26, 66, 48, 48),
    (2, "irregular", 15): (9, 10, 19, 27, 55, 50, 21),
}
PUBLISHED_ALGORITHM_IV = dict.fromkeys(PUBLISHED_ALGORITHM_II, (100,) * 7) | {
    (2, "regular", 5): (99,) * 7
}


def is_global(delay: float) -> bool:
    """Apply the paper's rule of success: the delay is within 1% of the truth."""
    return bool(abs(delay - DELAY) < 0.01 * DELAY)
