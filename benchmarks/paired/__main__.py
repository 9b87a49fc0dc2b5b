"""Compare the working tree with a commit on the same records, and list what was gained or lost.

Both sides run the working tree's benchmarks. A family has lost more than chance explains if a sign
test on its gains and losses gives under 5%, and the exit status is then 1. The measured families
need SKTD_DATA. `benchmarks.paired.families` lists all the families.
"""

import argparse
import json
import os
import sys
from pathlib import Path

from benchmarks import runner
from benchmarks.paired import comparison, families, side


def _key(case: dict) -> str:
    return json.dumps([case["name"], case["arguments"]], sort_keys=True)


def _of_commit(commit: str, cases: list[dict], options: argparse.Namespace) -> list[dict]:
    """The commit's results. Those in the folder of ``--keep`` are not measured again."""
    path = options.keep and options.keep / f"{commit}.json"
    known = json.loads(path.read_text()) if path and path.exists() else {}
    missing = [case for case in cases if _key(case) not in known]
    known |= {_key(row): row["result"] for row in side.measured(commit, missing, options.jobs)}
    if path and missing:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(known))
    return [known[_key(case)] for case in cases]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("commit", nargs="?", default="HEAD", help="what to compare with (default: HEAD)")
    add("--quick", action="store_true", help=f"one in {families.FULL} of the seeds")
    add("--seed", type=runner.seed, default=0, help="different seeds share no simulated record")
    add("--jobs", type=int, default=-1, help="processes (default: one for each core)")
    add("--misses", action="store_true", help="also list the cases that both sides miss")
    add(
        "--keep",
        type=Path,
        metavar="DIR",
        help="keep the commit's results there for later runs; empty it if a benchmark changes",
    )
    runner.add_selection(parser, "--families", families.FAMILIES)
    return parser


def main(argv: list[str] | None = None) -> int:
    """Run both sides, print the tables, and return the exit status."""
    parser = _parser()
    options = parser.parse_args(argv)
    if set(options.families) & set(families.MEASURED):
        if "SKTD_DATA" not in os.environ:
            parser.error("set SKTD_DATA to the measured records' folder, or name other --families")
        os.environ["SKTD_DATA"] = os.path.abspath(os.environ["SKTD_DATA"])
    commit = side.git("rev-parse", f"{options.commit}^{{commit}}").decode().strip()
    cases = families.cases(options.families, options.seed, options.quick)
    now = side.measured(None, cases, options.jobs)
    pairs = [
        comparison.Pair(row["name"], row["arguments"], before, row["result"])
        for row, before in zip(now, _of_commit(commit, cases, options))
    ]
    losing = comparison.print_families(pairs)
    comparison.print_cases("Lost", [pair for pair in pairs if pair.change < 0])
    comparison.print_cases("Gained", [pair for pair in pairs if pair.change > 0])
    if options.misses:
        missed = [pair for pair in pairs if not (pair.change or pair.after.get("success"))]
        comparison.print_cases("Missed by both", missed)
    if losing:
        print(f"More losses than chance explains: {', '.join(losing)}.")
    return int(bool(losing))


if __name__ == "__main__":
    sys.exit(main())
