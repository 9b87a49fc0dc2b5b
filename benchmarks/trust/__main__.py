"""How far a fit can be trusted. Each part's module in `benchmarks.trust` states its method.

coverage     how often 95% intervals for the delay and the gain hold the truth
short        the same with 8 to 20 rows
noise-model  the delay's error under coloured noise, with and without `noise_order=1`
feedback     the delay's bias under a PI controller
outliers     the delay's error with spikes and zeros, with and without `loss="huber"`
orders       how often "auto" picks the true orders
warnings     how often a sound record raises a warning
"""

from benchmarks import runner
from benchmarks.trust import coverage, false_alarms, feedback, noise_model, orders, outliers, short

PARTS = {
    "coverage": coverage,
    "short": short,
    "noise-model": noise_model,
    "feedback": feedback,
    "outliers": outliers,
    "orders": orders,
    "warnings": false_alarms,
}


def main(argv: list[str] | None = None) -> None:
    """Run the selected parts and print their tables."""
    parser = runner.make_parser(__doc__)
    runner.add_selection(parser, "--parts", PARTS)
    runner.run_parts("trust", PARTS, parser.parse_args(argv))


if __name__ == "__main__":
    main()
