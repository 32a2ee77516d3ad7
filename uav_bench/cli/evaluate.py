"""evaluate.py. Each job imports what it needs, once the flags are known to be sound."""

from uav_bench.cli.evaluate_flags import parse


def main() -> None:
    flags = parse()
    if flags.list:
        from uav_bench.cli.listing import show_lists

        show_lists()
    else:
        from uav_bench.cli.jobs import carry_out

        carry_out(flags)
