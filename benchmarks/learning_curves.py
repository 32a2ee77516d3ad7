"""python -m benchmarks.learning_curves OUT RUN [RUN ...] draws what `evaluate.py --curves` does."""

import sys
from pathlib import Path

from uav_bench.report.curves import read_curves, write_curves

if __name__ == "__main__":
    write_curves(read_curves(sys.argv[2:]), Path(sys.argv[1]))
