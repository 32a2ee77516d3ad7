"""A film of one episode: OLPC beside a policy, on the same network."""

from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path

import numpy as np

from uav_bench.evaluation import BASELINE, Evaluation
from uav_bench.workers import build_per_tti
from uav_env.arrays import Array
from uav_env.errors import check_choice, import_extra
from uav_env.files import atomic_write
from uav_env.rendering import Viewer

MAX_FRAMES, FRAMES_PER_S = 60, 5


def check(path: Path) -> None:
    check_choice("type of video", path.suffix.lower(), (".gif", ".mp4"))
    import_extra("imageio_ffmpeg" if path.suffix.lower() == ".mp4" else "imageio", "video")


def film(evaluation: Evaluation, path: Path) -> str:
    specs = dict.fromkeys([BASELINE, *evaluation.policies[:1]])
    sides = zip(*(_frames(evaluation, spec) for spec in specs), strict=True)
    frames = [np.hstack(pair) for pair in islice(sides, MAX_FRAMES)]
    gif = path.suffix.lower() == ".gif"
    timing = {"duration": 1000 / FRAMES_PER_S, "loop": 0} if gif else {"fps": FRAMES_PER_S}
    with atomic_write(path) as temporary:
        import_extra("imageio.v3", "video").imwrite(temporary, frames, **timing)
    return f"Wrote {len(frames)} frames to {path}"


def _frames(evaluation: Evaluation, spec: str) -> Iterator[Array]:
    """Yield every TTI of a short episode, or a late TTI of some intervals of a long one."""
    env, policy = build_per_tti(spec, evaluation.env)
    setup, viewer = env.setup, Viewer(env.setup, title=spec)
    ttis = setup.actions.ttis
    every = 1 if setup.intervals * ttis <= MAX_FRAMES else ttis * -(-setup.intervals // MAX_FRAMES)
    observation, _ = env.reset(seed=evaluation.seeds[0], options={"drop": 0})
    state = None
    for played in count(1):
        action, state = policy.predict(observation, state, np.array([played == 1]), True)
        observation, _, terminated, truncated, _ = env.step(action)
        if (played + 1) % every == 0:
            yield viewer.draw(env.simulation, env.last_step)
        if terminated or truncated:
            return
