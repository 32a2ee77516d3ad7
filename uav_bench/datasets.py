"""Episodes as a local Minari dataset, with one step per TTI."""

import shutil
import warnings
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.rollout import Predictor, play_episode
from uav_bench.evaluation import Evaluation
from uav_bench.workers import build_per_tti
from uav_env import ENV_ID
from uav_env.env import UAVUplinkEnv
from uav_env.errors import InputError, import_extra
from uav_env.files import atomic_write

FORMAT = 1


def check(dataset_id: str) -> None:
    minari = import_extra("minari", "offline")
    try:
        version = minari.dataset.minari_dataset.parse_dataset_id(dataset_id)[2]
    except (ValueError, TypeError):
        version = None
    if version is None:
        raise InputError(f"--record {dataset_id!r} must be like 'uav/olpc-v0': name, then version")
    if _folder(dataset_id).exists():
        raise InputError(f"the Minari dataset {dataset_id} exists: choose another id or version")


def record(evaluation: Evaluation, dataset_id: str) -> str:
    minari = import_extra("minari", "offline")
    env, policy = build_per_tti(evaluation.policies[0], evaluation.env)
    modes = env.setup.options.model_dump(include={"action", "step", "observe"})
    with warnings.catch_warnings(action="ignore"):  # Minari asks for an author and a web address
        dataset = minari.create_dataset_from_buffers(
            dataset_id,
            [],
            env=gym.make(ENV_ID, **evaluation.env | modes),
            algorithm_name=evaluation.policies[0],
            description="UAV uplink power control",
            data_format="hdf5",
        )
    try:
        dataset.storage.update_metadata({"uav_uplink_format": FORMAT})
        for index, seed in enumerate(evaluation.seeds):
            dataset.update_dataset_from_buffer([_episode(env, policy, seed, index)])
        _compress(_folder(dataset_id) / "data" / "main_data.hdf5")
        dataset.storage.update_metadata({"dataset_size": dataset.storage.get_size()})
    except BaseException:
        shutil.rmtree(_folder(dataset_id))  # half a dataset would block the same command
        raise
    return f"Recorded {evaluation.episodes} episode(s) as the Minari dataset {dataset_id}"


def _folder(dataset_id: str) -> Path:
    return import_extra("minari.storage", "offline").get_dataset_path(dataset_id)


def _episode(env: UAVUplinkEnv, policy: Predictor, seed: int, drop: int) -> Any:
    first, _ = env.reset(seed=seed, options={"drop": drop})
    steps: list[tuple] = []
    play_episode(env, policy, seed, drop, lambda action, step: steps.append((action, *step[:4])))
    actions, seen, rewards, terminations, truncations = zip(*steps, strict=True)
    return import_extra("minari.data_collector", "offline").EpisodeBuffer(
        seed=seed,
        options=None if env.setup.gains is None else {"drop": drop},
        observations={key: np.stack([each[key] for each in (first, *seen)]) for key in first},
        actions=np.stack(actions),
        rewards=list(rewards),
        terminations=list(terminations),
        truncations=list(truncations),
    )


def _compress(path: Path) -> None:
    """Rewrite the file with gzip. A chunk holds many steps of a few rows, so that gains that hold
    for an interval are stored about once."""
    import h5py

    with atomic_write(path) as temporary, h5py.File(path) as old, h5py.File(temporary, "w") as new:

        def copy(name: str, item: Any) -> None:
            if isinstance(item, h5py.Group):
                new.require_group(name).attrs.update(item.attrs)
                return
            chunks = [min(len(item), 200), *item.shape[1:]]
            if item.ndim > 2:  # gzip looks back 32 kB
                chunks[1] = int(np.clip(4000 // np.prod(item.shape[2:]), 1, item.shape[1]))
            new.create_dataset(
                name, data=item[()], chunks=tuple(chunks), compression="gzip", shuffle=True
            )

        old.visititems(copy)
