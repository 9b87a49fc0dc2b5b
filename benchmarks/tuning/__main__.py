"""How good and how safe the settings are. Each part's module in `benchmarks.tuning` has its method.

optima      three known optima of a PI
batch       Åström and Hägglund's test batch, against SIMC and AMIGO
margins     against python-control, on a Padé model
simulation  against a row-by-row simulation
running     the true Ms and load error of settings from the logs of running plants, and their cost
command     the true Ms of what ``sktd tune`` gives for loops with the traits of real ones
planned     whether the planned test mends a log that is refused
site        a refinery's logs, from the folder that SKTD_DATA names
"""

from benchmarks import runner
from benchmarks.tuning import batch, command, margins, optima, planned, running, simulation, site
from benchmarks.tuning.real_loops import KINDS

PARTS = {
    part.__name__.split(".")[-1]: part
    for part in (optima, batch, margins, simulation, running, command, planned, site)
}


def main(argv: list[str] | None = None) -> None:
    """Run the selected parts and print their tables."""
    parser = runner.make_parser(__doc__)
    runner.add_selection(parser, "--parts", PARTS)
    runner.add_selection(parser, "--kinds", KINDS)
    runner.run_parts("tuning", PARTS, parser.parse_args(argv))


if __name__ == "__main__":
    main()
