"""A mission's exports: the frames of its film, and the rows of its trace."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from uav_bench.core.captions import shown_names
from uav_bench.core.evaluation import EpisodeRunner, Evaluation
from uav_env.arrays import Array
from uav_env.mission.rendering import MissionViewer
from uav_env.mission.state import STEP_S

TRACE_HEADER = (
    *("policy", "episode", "step", "time_s", "uav", "cell", "x_m", "y_m"),
    *("power_mw", "bits", "energy_j"),
)


def film_frames(
    evaluation: Evaluation, runners: dict[str, EpisodeRunner], most: int
) -> Iterator[Array]:
    """Yield the first episode of these policies side by side, until every UAV is at its goal."""
    seed, sides, longest_s = evaluation.seeds[0], [], 0.0
    for name, runner in runners.items():
        actions: list[Array] = []
        played = runner.play(seed, 0, lambda a, _, kept=actions: kept.append(np.array(a)))  # type: ignore[misc]
        sides.append((name, actions))
        longest_s = max(longest_s, played.mission_s.max())
    every = int(longest_s / STEP_S / (most - 1)) + 1
    frames = (_frames(evaluation, name, actions, every) for name, actions in sides)
    for index, pair in enumerate(zip(*frames, strict=True)):
        yield np.hstack(pair)
        if index * every * STEP_S >= longest_s:
            return


def _frames(evaluation: Evaluation, name: str, actions: list[Array], every: int) -> Iterator[Array]:
    """Replay the actions. When they have run out, the UAVs go on to their goals."""
    env: Any = evaluation.networks.env()
    viewer = MissionViewer(env.setup, title=shown_names(evaluation.captions)[name])
    env.reset(seed=evaluation.seeds[0])
    for step in count():
        if step % every == 0:
            yield viewer.draw(env.simulation, later_s=STEP_S * max(step - len(actions), 0))
        if step < len(actions):
            env.step(actions[step].reshape(env.action_space.shape))


def trace_rows(evaluation: Evaluation, name: str, runner: EpisodeRunner) -> Iterator[list[Any]]:
    """Yield a row for each step of each UAV that had bits to send, with its place afterwards."""
    infos: list[dict[str, Array]] = []
    for episode, seed in enumerate(evaluation.seeds):
        infos.clear()
        runner.play(seed, episode, lambda _, result: infos.append(result[-1]))
        for step, info in enumerate(infos):
            for uav in np.flatnonzero(info["active"]).tolist():
                place = info["cell"][uav].item(), *info["position_m"][uav].round(2).tolist()
                sums = (info[key][uav].item() for key in ("power_mw", "bits", "energy_j"))
                yield [name, episode, step, STEP_S * step, uav, *place, *sums]
