"""evaluate.py. Each job imports what it needs, once the flags are known to be sound."""

from uav_bench.cli import evaluate_flags
from uav_bench.cli.parsing import parse


def main() -> None:
    flags = parse(evaluate_flags.Flags, evaluate_flags.__doc__)
    if flags.list:
        from uav_bench.cli.listing import show_lists

        show_lists()
    else:
        from uav_bench.cli.jobs import carry_out

        carry_out(flags)
