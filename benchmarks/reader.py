"""Time and memory of `read_log` beside `pandas.read_csv` with the right options.

python -m benchmarks.reader [--rows N] [--wide-rows N] [--repeats N] [--limits]
"""

import argparse
import gzip
import json
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

ISO, GERMAN = "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S"
WIDTH = 200
CAP_BYTES, CAP_SECONDS = 2 * 2**30, 60

# Each reading has a process of its own, so that its peak of memory is its own. Linux only.
MEASURE = """
import json, sys, time
import pandas as pd
from sktd.io import read_log

def kilobytes(key):
    return int(open("/proc/self/status").read().split(key + ":")[1].split()[0])

reader, path, options = sys.argv[1:]
read = {"pandas": pd.read_csv, "sktd": read_log}[reader]
before, start = kilobytes("VmRSS"), time.process_time()
frame = read(path, **json.loads(options))
seconds, peak = time.process_time() - start, kilobytes("VmHWM") - before
digest = [len(frame), str(frame.iloc[-1, 0]), *frame.iloc[:, 1:].sum().round(3)]
print(json.dumps([seconds, peak / 1024, digest]))
"""
CAPPED = f"""
import resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, ({CAP_BYTES}, {CAP_BYTES}))
resource.setrlimit(resource.RLIMIT_CPU, ({CAP_SECONDS}, {CAP_SECONDS}))
from sktd._cli import main
main(["fit", sys.argv[1], "--time", "0", "--input", "1", "--output", "2"])
print(time.process_time())
"""


def write_log(path, rows, width, time_format, newline="\n", sep=",", decimal="."):
    """A time column and `width - 1` signals with two decimals."""
    rng = np.random.default_rng(0)
    times = np.arange(rows).astype(str)
    if time_format:
        times = pd.date_range("2024-01-15", periods=rows, freq="s").strftime(time_format)
    values = pd.DataFrame(rng.normal(100, 20, (min(rows, 10_007), width - 1)).round(2))
    lines = values.to_csv(sep=sep, decimal=decimal, header=False, index=False).splitlines()
    with path.open("w", newline=newline) as file:
        file.write(sep.join(["Time", *(f"s{i}" for i in range(1, width))]) + "\n")
        file.writelines(f"{t}{sep}{lines[k % len(lines)]}\n" for k, t in enumerate(times))


def measure(reader, path, options):
    """CPU seconds, megabytes, and a digest of what was read."""
    command = [sys.executable, "-c", MEASURE, reader, str(path), json.dumps(options)]
    return json.loads(subprocess.check_output(command))


def compare(folder, rows, wide_rows, repeats):
    """A line of the table for each kind of file."""
    cases = [
        ("ISO", rows, 3, ISO, "\n", {}),
        ("German", rows, 3, GERMAN, "\n", {"sep": ";", "decimal": ","}),
        (f"3 of {WIDTH} columns, ISO", wide_rows, WIDTH, ISO, "\n", {}),
        (f"3 of {WIDTH} columns, numeric time", wide_rows, WIDTH, None, "\n", {}),
        (f"3 of {WIDTH} columns, ISO, CRLF", wide_rows, WIDTH, ISO, "\r\n", {}),
    ]
    path = Path(folder, "log.csv")
    for name, n_rows, width, time_format, newline, dialect in cases:
        write_log(path, n_rows, width, time_format, newline, **dialect)
        signals = [f"s{width // 2}", f"s{width - 1}"]
        theirs = dialect | {"usecols": ["Time", *signals]}
        theirs |= {"parse_dates": ["Time"], "date_format": time_format} if time_format else {}
        theirs |= {} if time_format else {"dtype": "float"}
        ours = {"time": "Time", "columns": signals}
        runs = [
            (measure("pandas", path, theirs), measure("sktd", path, ours)) for _ in range(repeats)
        ]
        if runs[0][0][2] != runs[0][1][2]:
            raise AssertionError(f"The readers disagree on {name}: {runs[0]}")
        (t0, m0), (t1, m1) = np.min([[run[:2] for run in pair] for pair in runs], axis=0)
        yield (
            f"| {name} | {n_rows:,} | {t0:.2f} | {t1:.2f} | {t1 / t0:.2f} "
            f"| {m0:.0f} | {m1:.0f} | {m1 / m0:.2f} |"
        )


def past_limits(folder):
    """A line of the table for each file that is too large, read under the caps."""

    def fill(file):
        for _ in range(2100):
            file.write(b"1,2,3" + b" " * (10**6 - 6) + b"\n")

    def gzipped(path):
        with gzip.open(path, "wb", compresslevel=1) as file:
            fill(file)

    def zipped(path):
        with (
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            archive.open("log.csv", "w", force_zip64=True) as file,
        ):
            fill(file)

    files = {
        "a line of 5,000,000 cells": lambda path: path.write_text("1," * 5_000_000),
        "100,000 columns": lambda path: path.write_text(("1," * 100_000 + "\n") * 50),
        "60,000,000 lines": lambda path: path.write_text("1,2,3\n" * 60_000_000),
        "2.1 GB in gzip": gzipped,
        "2.1 GB in zip": zipped,
        "40,000,000 lines, within the limits": lambda path: path.write_text("1,2,3\n" * 40_000_000),
    }
    path = Path(folder, "log")
    for name, write in files.items():
        write(path)
        done = subprocess.run([sys.executable, "-c", CAPPED, path], capture_output=True, text=True)
        if done.returncode or len(done.stderr.splitlines()) != 1:
            raise AssertionError(f"{name} was not refused in one line: {done.stderr}")
        yield f"| {name} | {float(done.stdout):.1f} | {done.stderr.strip()} |"


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--wide-rows", type=int, default=500_000)
    parser.add_argument("--repeats", type=int, default=3, help="the least of them counts")
    parser.add_argument("--limits", action="store_true", help="try files past the limits instead")
    options = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as folder:
        if options.limits:
            print("| File | CPU s | Answer |\n|---|---|---|")
            lines = past_limits(folder)
        else:
            print("| File | Rows | pandas, s | sktd, s | Ratio | pandas, MB | sktd, MB | Ratio |")
            print("|---" * 8 + "|")
            lines = compare(folder, options.rows, options.wide_rows, options.repeats)
        for line in lines:
            print(line, flush=True)


if __name__ == "__main__":
    main()
