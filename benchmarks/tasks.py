"""Check that no baseline beats a task's expert, and that no trivial policy scores well."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines import POLICIES, make_policy
from baselines.rollout import play_episode
from benchmarks.experts import mean_return, play
from benchmarks.measuring import Figure
from uav_env import TASKS, UAVUplinkEnv
from uav_env.seeds import episode_seed
from uav_env.tasks import task_options

CLOSE = 90  # a baseline that screens above this score is played on the task's own episodes
SCREENING = {"traffic": {"duration_s": 1.5, "warm_up_s": 0}}  # of the bursty tasks


class _Silence:
    def __init__(self, env: UAVUplinkEnv) -> None:
        self._off = np.full(env.setup.actions.shape, -1, np.float32)

    def predict(self, *_: Any, **__: Any) -> tuple[Any, None]:
        return self._off, None


class _Scale:
    """Scores on the first test episodes of an env."""

    def __init__(self, open_loop: str, expert: str, episodes: int, options: dict[str, Any]) -> None:
        self._episodes, self._options = episodes, options
        self.zero, self.hundred = self._return_of(open_loop), self._return_of(expert)

    def score(self, spec: str) -> float:
        return 100 * (self._return_of(spec) - self.zero) / (self.hundred - self.zero)

    def _return_of(self, spec: str) -> float:
        if spec != "silence":
            return mean_return(play(spec, self._episodes, **self._options))
        env = UAVUplinkEnv(**self._options, step="interval")
        seeds = (episode_seed("test", 0, index) for index in range(self._episodes))
        return mean_return([play_episode(env, _Silence(env), seed) for seed in seeds])


def task_ceilings() -> Iterator[Figure]:
    """Screen every baseline on a few episodes, and the close ones in full. It takes minutes."""
    for name in TASKS:
        yield from _ceilings(name)


def _ceilings(name: str) -> Iterator[Figure]:
    task, options, env = TASKS[name], task_options(name), UAVUplinkEnv(task=name)
    tuned: Any = make_policy("olpc:tune=true", env)
    open_loop = f"olpc:p0={tuned.setting.p0_dbm},alpha={tuned.setting.alpha}"
    whole = _Scale(open_loop, task.expert, task.episodes, options)
    yield Figure(f"{name}: the return of {task.expert}", whole.hundred)
    yield Figure(f"{name}: the return of tuned OLPC", whole.zero, detail=open_loop)
    trivial = {spec: whole.score(spec) for spec in ("silence", "full_power", "random")}
    yield _highest(f"{name}: the best trivial score", trivial, 10)

    long = env.setup.intervals > 1
    short = options | {"scenario": SCREENING} if env.setup.bursty else options
    screen = _Scale(open_loop, task.expert, 1 if long else 8, short)
    rivals = [spec for spec in _specs(gp_too=not long) if spec not in (task.expert, *trivial)]
    screened = {spec: screen.score(spec) for spec in rivals}
    close = [spec for spec in rivals if screened[spec] > min(CLOSE, max(screened.values()) - 1)]
    scores = {spec: whole.score(spec) for spec in close}
    yield _highest(f"{name}: the best other baseline's score", scores, 102)


def _specs(*, gp_too: bool) -> Iterator[str]:
    """Yield every baseline, on each of its two usual solvers if it has them."""
    for name, policy in POLICIES.items():
        solver = policy.Options.model_fields.get("solver")
        on_gp = solver is not None and solver.default == "gp"
        if gp_too or not on_gp:
            yield name
        if on_gp:
            yield f"{name}:solver=fast"


def _highest(name: str, scores: dict[str, float], limit: float) -> Figure:
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    detail = ", ".join(f"{spec} {scores[spec]:.1f}" for spec in ranked)
    return Figure(name, scores[ranked[0]], at_most=limit, detail=detail)
