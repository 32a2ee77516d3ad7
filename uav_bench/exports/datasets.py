"""Episodes as a local Minari dataset, with one step per TTI."""

import errno
import os
import shutil
import warnings
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from uav_bench.core.evaluation import EXPERT, TUNED, EpisodeRunner, Evaluation
from uav_bench.core.results import Results
from uav_bench.exports.replay import Replay
from uav_env import ENV_ID, TASKS
from uav_env.errors import InputError, import_extra
from uav_env.files import atomic_write
from uav_env.seeds import episode_seed

FORMAT = 1


def planned(evaluation: Evaluation, dataset_id: str) -> dict[str, str]:
    """Return the policy to record under each id. With no id, those are a task's two references."""
    task, names = evaluation.task, evaluation.asked_runs
    if evaluation.track:
        raise InputError(
            "--record stores the central track's observations, which a per-cell policy does not "
            "see: leave out --record or --track"
        )
    if not dataset_id and task is not None and not names:
        group = f"uav/{task}{'-shifted' * evaluation.setup.options.shifted}"
        plan = {f"{group}/expert-v0": EXPERT, f"{group}/olpc-v0": TUNED}
    elif len(names) == 1 or (task is not None and not names):
        plan = {dataset_id: (names or [EXPERT])[0]}
    else:
        raise InputError(f"--record stores one policy; got {len(names)}")
    if evaluation.networks.test_drops:
        raise InputError("a dataset's env plays every drop of its gains: add --drops all")
    for each in plan:
        _check(each)
    return plan


def record(results: Results, name: str, runner: EpisodeRunner, dataset_id: str) -> str:
    """Store one policy's dataset. On a task it is for training, so it holds training episodes."""
    evaluation = results.evaluation
    seeds = evaluation.seeds
    facts: dict[str, Any] = {"uav_uplink_format": FORMAT}
    if evaluation.task is None:
        replay = Replay(runner, evaluation.networks)
    else:
        replay = Replay(runner, evaluation.networks, action="segments", observe="wideband")
        seeds = [
            episode_seed("training", evaluation.request.seed, index) for index in range(len(seeds))
        ]
        lowest, highest = (results.policies[each]["return"] for each in (TUNED, EXPERT))
        facts |= {"ref_min_score": lowest, "ref_max_score": highest}
    try:
        dataset = _created(dataset_id, evaluation, name, replay.modes)
        dataset.storage.update_metadata(facts)
        for index, seed in enumerate(seeds):
            episode = _episode(replay, seed, index, evaluation.networks.drop(index))
            _reserve(_data_file(dataset_id), episode)
            dataset.update_dataset_from_buffer([episode])
        _compress(_data_file(dataset_id))
        dataset.storage.update_metadata({"dataset_size": dataset.storage.get_size()})
    except BaseException as error:
        shutil.rmtree(_folder(dataset_id), ignore_errors=True)  # half of one would block a rerun
        if isinstance(error, OSError) and not isinstance(error, InputError):
            raise InputError(
                f"{dataset_id}: cannot be written: {error.strerror or error}"
            ) from None
        raise
    return f"Recorded {len(seeds)} episode(s) of {name} as the Minari dataset {dataset_id}"


def _check(dataset_id: str) -> None:
    minari = import_extra("minari", "offline")
    try:
        version = minari.dataset.minari_dataset.parse_dataset_id(dataset_id)[2]
    except (ValueError, TypeError):
        version = None
    if version is None:
        raise InputError(f"--record {dataset_id!r} must be like 'uav/olpc-v0': name, then version")
    if root := os.environ.get("MINARI_DATASETS_PATH"):  # Minari mishandles a relative one
        os.environ["MINARI_DATASETS_PATH"] = str(Path(root).absolute())
    if _folder(dataset_id).exists():
        raise InputError(f"the Minari dataset {dataset_id} exists: choose another id or version")


def _created(dataset_id: str, evaluation: Evaluation, name: str, modes: dict[str, Any]) -> Any:
    env_id = ENV_ID if evaluation.task is None else TASKS[evaluation.task].id
    with warnings.catch_warnings(action="ignore"):  # Minari asks for an author and a web address
        return import_extra("minari", "offline").create_dataset_from_buffers(
            dataset_id,
            [],
            env=gym.make(env_id, **evaluation.networks.options | modes),
            algorithm_name=evaluation.references.get(name, name),
            description="UAV uplink power control",
            data_format="hdf5",
        )


def _folder(dataset_id: str) -> Path:
    return import_extra("minari.storage", "offline").get_dataset_path(dataset_id)


def _data_file(dataset_id: str) -> Path:
    return _folder(dataset_id) / "data" / "main_data.hdf5"


def _episode(replay: Replay, seed: int, index: int, drop: int | None) -> Any:
    first = replay.reset(seed, index)
    steps = (step[:5] for step in replay.ttis(seed, index))
    actions, seen, rewards, terminations, truncations = zip(*steps, strict=True)
    return import_extra("minari.data_collector", "offline").EpisodeBuffer(
        seed=seed,
        options=None if drop is None else {"drop": drop},
        observations={key: np.stack([each[key] for each in (first, *seen)]) for key in first},
        actions=np.stack(actions),
        rewards=list(rewards),
        terminations=list(terminations),
        truncations=list(truncations),
    )


def _reserve(path: Path, episode: Any) -> None:
    """Fail now if the file cannot grow by an episode: HDF5 can crash on a write that fails."""
    arrays = [episode.actions, *episode.observations.values()]
    size, more = path.stat().st_size, int(1.2 * sum(each.nbytes for each in arrays)) + (1 << 20)
    if shutil.disk_usage(path).free < more:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    os.truncate(path, size + more)  # a limit on the size of a file
    os.truncate(path, size)


def _compress(path: Path) -> None:
    """Rewrite the file with gzip. A chunk holds many steps of a few rows, so that gains that hold
    for an interval are stored about once."""
    import h5py

    with (
        atomic_write(path) as temporary,
        temporary.open("w+b") as file,  # through Python, a failed write is an ordinary error
        h5py.File(path) as old,
        h5py.File(file, "w") as new,
    ):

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
