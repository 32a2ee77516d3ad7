"""What an evaluation can store besides its results: gains, a Minari dataset, a video."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from uav_bench import datasets, video
from uav_bench.evaluation import Evaluation
from uav_env.env import UAVUplinkEnv
from uav_env.errors import InputError
from uav_env.files import check_export, save_gains


def prepare(
    evaluation: Evaluation, gains: Path | None, dataset: str | None, film: Path | None
) -> list[Callable[[], str]]:
    """Check each request now. Return the jobs that fulfil them and say what they did."""
    jobs: list[Callable[[], str]] = []
    if gains is not None:
        rows, segments = evaluation.setup.rows, evaluation.setup.actions.segments
        check_export(gains, (evaluation.episodes, rows, rows, segments))
        jobs.append(partial(_export_gains, evaluation, gains))
    if dataset is not None:
        if len(evaluation.policies) != 1:
            raise InputError(f"--record stores one policy; got {len(evaluation.policies)}")
        datasets.check(dataset)
        jobs.append(partial(datasets.record, evaluation, dataset))
    if film is not None:
        video.check(film)
        jobs.append(partial(video.film, evaluation, film))
    return jobs


def _export_gains(evaluation: Evaluation, path: Path) -> str:
    if evaluation.setup.bursty:
        env = UAVUplinkEnv(**evaluation.env | {"traffic": "full_buffer"})  # bursty starts empty
    else:
        env = UAVUplinkEnv(**evaluation.env)
    drops = []
    for index, seed in enumerate(evaluation.seeds):
        env.reset(seed=seed, options={"drop": index})
        drops.append(env.true_gains())
    save_gains(path, np.stack(drops))
    return f"Wrote {len(drops)} full-buffer drop(s), [drop, tx, rx, segment], to {path}"
