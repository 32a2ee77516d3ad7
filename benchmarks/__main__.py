"""Measure every target in one run. Name sections to run only those."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks import correctness, environment, evaluations, solvers
from uav_bench.report.tables import Table
from uav_env.errors import unknown

SECTIONS = {
    section.__name__: section
    for section in (
        solvers.gp_against_ecos,
        solvers.fast_against_gp,
        solvers.single_carrier,
        solvers.kernels,
        environment.single_env,
        environment.vector_env,
        environment.scaling,
        evaluations.full_buffer,
        evaluations.bursty,
        correctness.known_optima,
        correctness.reliability,
    )
}


def main() -> None:
    names, rows = sys.argv[1:] or list(SECTIONS), []
    for name in set(names) - set(SECTIONS):
        sys.exit(f"error: {unknown('section', name, SECTIONS)}")
    with threadpool_limits(1):
        for name in names:
            for figure in SECTIONS[name]():
                rows.append(figure.row())
                print("  ".join(filter(None, rows[-1])), file=sys.stderr, flush=True)
    print(Table("", ["figure", "measured", "target", "", "detail"], rows).as_markdown())


if __name__ == "__main__":
    main()
