"""The steps of ``sktd fit``, in order."""

import argparse
import sys
from contextlib import redirect_stdout
from dataclasses import replace

from sktd._cli.files import check_destinations, write_files
from sktd._cli.hidden_moves import place_hidden_moves
from sktd._cli.picture import draw_fits, picture_format
from sktd._cli.places import places_in
from sktd._cli.problem import load_problem
from sktd._cli.report import Reported, models_json, output_columns, result_json
from sktd._cli.saved_fit import fit_json


def fit_file(options: argparse.Namespace, doubts: list[Reported]) -> str:
    """Fit the log, write the files asked for, and return the text to print.

    The caller adds each warning to `doubts` as it arises.
    """
    paths = check_destinations(
        options.file,
        {"--save": options.save, "--save-fit": options.save_fit, "--plot": options.plot},
    )
    file_format = picture_format(options.plot) if "--plot" in paths else None
    estimator, signals = load_problem(options)
    with redirect_stdout(sys.stderr), places_in(signals):  # progress stays out of the result
        signals = place_hidden_moves(estimator, signals)
        estimator.fit(signals.X, signals.y)
    # The reader's warnings belong in a saved report too.
    summary = replace(estimator.summary(), warnings=tuple(doubts))
    with places_in(signals):
        text = result_json(estimator, signals, doubts) if options.json else str(summary)

    contents = {}
    if "--save" in paths:
        contents[paths["--save"]] = f"{models_json(estimator)}\n".encode()
    if "--save-fit" in paths:
        contents[paths["--save-fit"]] = f"{fit_json(estimator, signals, options)}\n".encode()
    if file_format:
        fits, outputs = getattr(estimator, "estimators_", [estimator]), output_columns(signals.y)
        with places_in(signals):
            contents[paths["--plot"]] = draw_fits(fits, signals.X, outputs, file_format)
    write_files(contents)
    return text
