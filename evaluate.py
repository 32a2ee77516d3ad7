"""Evaluate power-control policies. See `python evaluate.py --help`."""

from uav_bench.cli.launch import evaluate as main

if __name__ == "__main__":
    main()
