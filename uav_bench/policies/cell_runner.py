"""Playing episodes on a per-cell track. The policy gets observations, and nothing else."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from baselines.rollout import Played, Scorekeeper, Watcher, policy_seed
from uav_bench.core import user_code
from uav_bench.core.digests import check_unchanged
from uav_bench.core.evaluation import LoadedPolicy, StopEpisode
from uav_bench.policies.cell_calls import CellPolicyMaker, Cells
from uav_bench.policies.isolation import in_eval_mode, reachable, seeded
from uav_bench.policies.pooling import RECORDED_TTIS, SHORT_TTIS, check_no_pooling, has_no_clock
from uav_env.arrays import Array
from uav_env.cells.env import CellsEnv


class CellRunner:
    """An `EpisodeRunner` for one policy that the cells share, or for one policy in each cell."""

    def __init__(self, loaded: LoadedPolicy) -> None:
        self._loaded, options = loaded, loaded.networks.keywords | loaded.track
        self._env = env = CellsEnv(**options, sub_bands=loaded.entry.sub_bands)
        self.setup, self.track = env.setup, env.track
        members = loaded.by_cell or (loaded,)
        with self._watched(), seeded(0):
            distinct = {id(each): each for each in members}
            makers = {key: CellPolicyMaker(each, env.track) for key, each in distinct.items()}
            for key, maker in makers.items():
                if distinct[key].runs_user_code and not maker.model:
                    maker.choose_call(env.reset(seed=0)[0], batch_first=not loaded.by_cell)
        self._makers = [makers[id(each)] for each in members]
        if not (loaded.by_cell or self._makers[0].batched):
            self._makers *= self.setup.cells
        self.policy = self._makers[0].policy
        self.cautions = [caution for maker in makers.values() for caution in maker.cautions]
        models = [model for maker in makers.values() for model in maker.models]
        self.training_seeds = {
            n for model in models for n in model.training_seeds(self.setup.cells)
        }
        check_unchanged(loaded.files | loaded.networks.paths)

    def play(self, seed: int, episode: int, watch: Watcher | None = None) -> Played:
        keeper = Scorekeeper(self._env, seed, self._loaded.networks.drop(episode), watch)
        with self._started(policy_seed(seed)) as cells:
            return keeper.play(cells)

    def warm_up(self) -> None:
        self._env.reset(seed=0)
        self._env.step(np.zeros(self._env.action_space.shape or (), np.float32))

    def refuse_pooling(self, seeds: list[int]) -> None:
        """Raise an error if a cell's action depends on the observations of others."""
        ttis = self.setup.intervals * self.setup.actions.ttis
        if all(has_no_clock(maker.policy) for maker in self._makers):
            ttis = min(ttis, SHORT_TTIS)
        recordings = self._recorded(seeds[0], 0), self._recorded(seeds[0] + 1, 1)
        caution = check_no_pooling(self._replayed, recordings, self.track, ttis)
        if caution and caution not in self.cautions:
            self.cautions.append(caution)

    def _recorded(self, seed: int, episode: int) -> Array:
        """Return the observations [TTI, cell, value] with which an episode begins."""
        drop = self._loaded.networks.drop(episode)
        seen = [self._env.reset(seed=seed, options={"drop": drop})[0]]

        def watch(_: Array, step: tuple[Any, ...]) -> None:
            if len(seen) == RECORDED_TTIS or step[2] or step[3]:
                raise StopEpisode
            seen.append(step[0])

        with suppress(StopEpisode):
            self.play(seed, episode, watch)
        return np.array(seen)

    def _replayed(self, observations: Array, ttis: int, seed: int) -> Array:
        """Return the actions [TTI, cell, value] for these observations, repeated if need be."""
        actions, state = [], None
        with self._started(seed) as cells:
            for tti in range(ttis):
                seen = observations[tti % len(observations)]
                action, state = cells.predict(seen, state, np.array([tti == 0]))
                actions.append(action)
        return np.array(actions, np.float32)

    @contextmanager
    def _started(self, seed: int) -> Iterator[Cells]:
        """Give each maker's cells a fresh policy, seeded and in evaluation mode."""
        if not self._loaded.runs_user_code:
            yield Cells([maker.call_of(maker.fresh(), seed) for maker in self._makers])
            return
        with user_code.watched():
            with seeded(0):
                policies = self._fresh_policies()
            own = [p for p, maker in zip(policies, self._makers, strict=True) if not maker.model]
            acts = [getattr(each, "predict", each) for each in own]
            held = reachable(*own, *acts, *user_code.modules())
            networks = [getattr(each, "policy", each) for each in policies]
            with seeded(seed, held), in_eval_mode([*networks, *held]):
                pairs = enumerate(zip(self._makers, policies, strict=True))
                yield Cells([maker.call_of(each, (seed + n) % 2**32) for n, (maker, each) in pairs])

    def _fresh_policies(self) -> list[Any]:
        """A policy that serves several cells is copied for each.

        Different policies go on sharing any object that they shared, for `refuse_pooling` to find.
        """
        copied: dict[int, Any] = {}
        first = {id(maker): cell for cell, maker in reversed(list(enumerate(self._makers)))}
        return [
            maker.fresh(copied if first[id(maker)] == cell else None)
            for cell, maker in enumerate(self._makers)
        ]

    def _watched(self) -> AbstractContextManager[None]:
        return user_code.watched() if self._loaded.runs_user_code else nullcontext()
