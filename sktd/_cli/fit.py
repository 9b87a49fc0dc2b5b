"""The steps of ``sktd fit``, in order."""

import argparse
import sys
from contextlib import redirect_stdout
from dataclasses import replace

from sktd._cli.files import check_destinations, write_files
from sktd._cli.fit_json import models_json, result_json
from sktd._cli.picture import draw_fits, picture_format
from sktd._cli.problem import Estimator, load_problem
from sktd._cli.report import Report, output_columns
from sktd._cli.saved_fit import fit_json
from sktd._cli.signals import Signals


def fit_file(options: argparse.Namespace, report: Report) -> str:
    """Fit the log, write the files asked for, and return the text to print."""
    paths = check_destinations(
        options.file,
        {"--save": options.save, "--save-fit": options.save_fit, "--plot": options.plot},
    )
    file_format = picture_format(options.plot) if "--plot" in paths else None
    estimator, signals = fit_log(options, report)
    # The reader's warnings belong in a saved report too.
    summary = replace(estimator.summary(), warnings=report.warnings)
    text = result_json(estimator, signals, report) if options.json else str(summary)

    contents = {}
    if "--save" in paths:
        contents[paths["--save"]] = f"{models_json(estimator)}\n".encode()
    if "--save-fit" in paths:
        contents[paths["--save-fit"]] = f"{fit_json(estimator, signals, options)}\n".encode()
    if file_format:
        fits, outputs = getattr(estimator, "estimators_", [estimator]), output_columns(signals.y)
        contents[paths["--plot"]] = draw_fits(fits, signals.X, outputs, file_format)
    write_files(contents)
    return text


def fit_log(options: argparse.Namespace, report: Report) -> tuple[Estimator, Signals]:
    """The estimator that the flags describe, fitted to the log."""
    estimator, signals = load_problem(options)
    report.follow(signals)
    with redirect_stdout(sys.stderr):  # Progress stays out of the result.
        estimator.fit(signals.X, signals.y)
    return estimator, signals
