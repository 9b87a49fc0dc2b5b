"""One side of the comparison: the cases, measured in processes that import one copy of sktd.

The copy stands in a scratch folder beside a copy of the benchmarks, so the working tree may be
edited during a run. Each process is this module, which reads its cases from standard input.
"""

import io
import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

from joblib import effective_n_jobs

from benchmarks import runner
from benchmarks.paired import families

ROOT = Path(__file__).parents[2]


def git(*arguments: str) -> bytes:
    """Return what a git command prints in the project."""
    return subprocess.check_output(["git", "-C", ROOT, *arguments])


def measured(commit: str | None, cases: list[dict], jobs: int) -> list[dict]:
    """Return each case with its measurements, by a commit's sktd or by the working tree's."""
    if not cases:
        return []
    with tempfile.TemporaryDirectory() as scratch:
        for package in ["benchmarks"] if commit else ["benchmarks", "sktd"]:
            shutil.copytree(ROOT / package, Path(scratch, package))
        if commit:
            with tarfile.open(fileobj=io.BytesIO(git("archive", commit, "sktd"))) as archive:
                archive.extractall(scratch, filter="data")
        shares = _shared_out(cases, effective_n_jobs(jobs))
        label = (commit or "working tree")[:12]
        with ThreadPoolExecutor(len(shares)) as pool:
            parts = pool.map(lambda share: _in_process(scratch, label, share), shares)
        return sorted(chain.from_iterable(parts), key=lambda row: row["number"])


def _shared_out(cases: list[dict], count: int) -> list[list[dict]]:
    """Deal the cases out in turn. Those of one measured record stay together, to share its fits."""
    shares: list[list[dict]] = [[] for _ in range(count)]
    turns: dict[str | int, int] = {}
    for number, case in enumerate(cases):
        turn = turns.setdefault(case["arguments"].get("record", number), len(turns))
        shares[turn % count].append(case | {"number": number})
    return [share for share in shares if share]


def _in_process(folder: str, label: str, cases: list[dict]) -> list[dict]:
    command = [sys.executable, "-m", __name__, label]
    return json.loads(
        subprocess.check_output(command, input=json.dumps(cases).encode(), cwd=folder)
    )


if __name__ == "__main__":
    cases = json.load(sys.stdin)
    calls = [{"name": case["name"], "arguments": case["arguments"]} for case in cases]
    results = runner.measure_all(sys.argv[1], families.measure, calls, jobs=1)
    rows = [case | {"result": result} for result, case in zip(results, cases)]
    json.dump(rows, sys.stdout, default=lambda value: value.tolist())
