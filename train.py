"""Train an agent. See `python train.py --help`."""

from uav_bench.cli.launch import train as main

if __name__ == "__main__":
    main()
