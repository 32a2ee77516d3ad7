"""Training the recurrent network, from rewards alone or through the rate formula.

Either way the agent decides a few times an interval, and holds each plan for some TTIs. A decision
is credited with the utility that the interval would end with, if its plan were held to the end.
"""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.credit import Credit, horizon, sharers
from agents.learners.base import GradientLearner
from agents.recurrent.batch import Tracks
from agents.settings import Training
from agents.tensors import Links
from uav_env.arrays import Array, from_db
from uav_env.engine.setup import Setup
from uav_env.errors import InputError

CELLS = 384  # in a batch of networks, roughly
DECISIONS, BURSTY_DECISIONS = 5, 2  # in an interval
# The gradient passes through a decision's last rounds; the compiled network runs those before.
LEARNT_ROUNDS, LATER_LEARNT_ROUNDS = 12, 3
# A sharp corner tells only of the few UAVs that are at it, so the corners start soft.
FIRST_SOFTNESS, LAST_SOFTNESS = 0.7, 0.025
SPREAD = 0.15  # of the exploration, in log power

Info = dict[str, Array]


class RecurrentLearner(GradientLearner):
    def __init__(
        self, network: Any, training: Training, env: dict[str, Any], env_seed: int
    ) -> None:
        self.batch = min(max(CELLS // Setup.from_options(**env).cells, 4), 32)
        super().__init__(network, training, env | {"trace": True}, env_seed)
        self._setup, self._credit = self._env.setup, Credit(self._env)
        self._tracks = Tracks(network, self._setup)
        self._rng = np.random.default_rng(env_seed)
        self._ttis_played = 0
        self._cuts()  # refuses an interval that is too short

    def advance(self, learning_rate: float, progress: float) -> int:
        """Play an interval, and learn from each of its decisions."""
        setup, tracks = self._setup, self._tracks
        if self.training.init is not None:  # trained weights need no easy start
            progress = (2 + progress) / 3
        under_way = self._ttis_played % (setup.intervals * setup.actions.ttis) > 0
        tracks.begin(self._observation, same_uavs=under_way and not setup.bursty)
        softness = FIRST_SOFTNESS * (LAST_SOFTNESS / FIRST_SOFTNESS) ** min(1.5 * progress, 1)
        for number, ttis in enumerate(self._holds()):
            seen, log_power = self._observation, tracks.decide(*self._rounds(number, progress))
            infos, se, rates = self._try(log_power, ttis)
            (earned, remaining), counted = horizon(seen, setup), sharers(seen, setup)
            utility = self._credit.utility(seen, infos[0], softness * remaining**0.75)
            worth = counted * utility.marginal(earned + remaining * counted * se)
            self.descend(-(tracks.by_link(worth) * rates).sum(), learning_rate)
        return self.batch * setup.actions.ttis

    @abstractmethod
    def _try(self, log_power: Tensor, ttis: int) -> tuple[list[Info], Array, Tensor]:
        """Play a plan. Return the TTIs' infos, each row's SE, and [network, link] values whose
        gradients are those of the links' SEs."""

    @abstractmethod
    def _cuts(self) -> range:
        """Return the TTIs at which a later decision may be made."""

    def _holds(self) -> list[int]:
        """Return how many TTIs each of an interval's plans is held for."""
        decisions = BURSTY_DECISIONS if self._setup.bursty else DECISIONS
        later = (decisions - 1) * (self.network.architecture.later_rounds > 0)
        cuts = sorted(self._rng.permutation(self._cuts())[:later])
        return np.diff([0, *cuts, self._setup.actions.ttis]).tolist()

    def _rounds(self, decision: int, progress: float) -> tuple[int, int]:
        """Return a decision's rounds, and how many of them to learn from."""
        architecture = self.network.architecture
        most = 2 * architecture.later_rounds if decision else architecture.rounds
        learnt = min(most, LATER_LEARNT_ROUNDS if decision else LEARNT_ROUNDS)
        # An untrained network drifts, and many rounds would take every power to a bound.
        reach = np.clip(3 * progress - 0.5, 0, 1) * min(1.3 * self._rng.random(), 1)
        return round(learnt * (most / learnt) ** reach), learnt

    def _play(self, log_powers: list[Array]) -> tuple[list[Info], Array]:
        """Play a TTI of each. Return their infos, and SEs [TTI, network, segment, row]."""
        infos = []
        for number, log_power in enumerate(log_powers, 1):
            self._observation, *_, info = self._env.step(self._tracks.action(log_power))
            infos.append(info.get("final_info", info))
            self._ttis_played += 1
            goes_on = self._ttis_played % self._setup.actions.ttis > 0
            if goes_on and (self._tracks.listening or number == len(log_powers)):
                self._tracks.follow(self._observation, info["power_mw"])
        slope, gap, ceiling = self._tracks.curve
        sinr = from_db(np.array([info["sinr_db"].swapaxes(1, 2) for info in infos], np.float32))
        return infos, slope * np.log2(1 + np.minimum(sinr / gap, ceiling))


class ReinforceLearner(RecurrentLearner):
    """Policy gradient with credit by cell and segment. It never sees the true gains.

    Pairs of TTIs explore in opposite directions, so each is the other's baseline. A power is
    credited with the change in the cells' measured rates on its own segment alone.
    """

    def _cuts(self) -> range:
        ttis = self._setup.actions.ttis
        if ttis < 2:
            raise InputError("reinforce explores in pairs of TTIs: radio.ttis_per_interval is 1")
        return range(4 if ttis > 8 else 2, ttis - 1, 2)

    def _try(self, log_power: Tensor, ttis: int) -> tuple[list[Info], Array, Tensor]:
        plan, pairs = log_power.detach().cpu().numpy(), ttis // 2
        noise = self._rng.standard_normal((pairs, *plan.shape), np.float32)
        tried = [plan + sign * SPREAD * each for each in noise for sign in (1, -1)]
        infos, se = self._play(tried + [plan] * (ttis % 2))
        active = np.array([info["active"] for info in infos])
        plus, minus = slice(0, 2 * pairs, 2), slice(1, 2 * pairs, 2)
        # Where an upload ended between the two, the change is not the noise's doing.
        fair = (active[plus] == active[minus]).all(axis=2)[..., None, None]
        change = self._tracks.by_link((fair * (se[plus] - se[minus])).swapaxes(0, 1))
        score = torch.as_tensor(noise, device=self.device) * log_power * self._tracks.view.active
        rates = (score.sum(dim=3).transpose(0, 1)[..., None] * change).mean(dim=(1, 2))
        sent = np.maximum((se > 0).any(axis=2).sum(axis=0), 1)
        return infos, se.mean(axis=2).sum(axis=0) / sent, rates / (2 * SPREAD)


class RecurrentUnrolledLearner(RecurrentLearner):
    """Takes the gradient of the rate formula on the true gains. This is not model-free."""

    def _cuts(self) -> range:
        return range(1, self._setup.actions.ttis)

    def _try(self, log_power: Tensor, ttis: int) -> tuple[list[Info], Array, Tensor]:
        if self._ttis_played % self._setup.actions.ttis == 0:
            scenario, gains = self._setup.scenario, self._env.simulation.true_gains
            scale = np.float32(scenario.p_max_mw / scenario.radio.noise_mw)
            self._snr = [scale * gains(index).transpose(2, 0, 1) for index in range(self.batch)]
        truth, view = Links.from_snr(self._tracks.between_links(self._snr)), self._tracks.view
        power = (view.ground_power + log_power.exp() * view.active).expand_as(truth.serving)
        slope, gap, ceiling = self._tracks.curve
        sinr = (truth.serving * power / truth.heard(power) / gap).clamp(max=ceiling)
        infos, se = self._play([log_power.detach().cpu().numpy()] * ttis)
        return infos, se[0].mean(axis=1), slope / math.log(2) * torch.log1p(sinr).mean(dim=1)
