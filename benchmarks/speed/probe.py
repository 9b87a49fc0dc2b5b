"""Import sktd and fit a saved record, then print what that cost as JSON.

This is run as a fresh process, and imports only the standard library before it starts the clock.
"""

import json
import pickle
import sys
import time
from pathlib import Path


def peak_megabytes() -> float:
    """Return the most memory that this process has held, in units of 10⁶ bytes."""
    if sys.platform == "linux":  # There, getrusage starts from the parent process's peak.
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return float("nan")


def probe(path: str, settings: dict, n_fits: int) -> dict:
    """Return the times in seconds, the memory in MB and the pickle's size in bytes."""
    start = time.perf_counter()
    import numpy as np
    import scipy.signal  # noqa: F401
    import sklearn  # noqa: F401

    dependencies_loaded = time.perf_counter()
    from sktd import RedundantDelayEstimator

    loaded = time.perf_counter()
    idle_mb = peak_megabytes()
    with np.load(path) as record:
        X, y = record["X"], record["y"]
    fits = []
    for _ in range(n_fits):
        before = time.perf_counter()
        estimator = RedundantDelayEstimator(**settings).fit(X, y)
        fits.append(time.perf_counter() - before)
    return {
        "import_dependencies": dependencies_loaded - start,
        "import_sktd": loaded - dependencies_loaded,
        "fits": fits,
        "idle_mb": idle_mb,
        "peak_mb": peak_megabytes(),
        "pickle_bytes": len(pickle.dumps(estimator)),
        "delay": float(estimator.delay_),
    }


if __name__ == "__main__":
    print(json.dumps(probe(sys.argv[1], json.loads(sys.argv[2]), int(sys.argv[3]))))
