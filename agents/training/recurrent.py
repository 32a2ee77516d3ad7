"""Training the recurrent network, from rewards alone or through the rate formula.

The agent decides a few times in an interval, and holds each plan for some TTIs. A decision is
judged by the objective with which the interval would end, if its plan were held to the end. By the
chain rule, the gradient of that has two factors: what each link's rate is worth to the objective,
and how the rates change with the plan. The two learners differ only in how they find the second.
"""

from abc import abstractmethod
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents import torch_model
from agents.objectives import earned_and_remaining, quiet_ground_se, sharers, smooth_objective
from agents.recurrent.batch import PlanBatch
from agents.settings import Training
from agents.training.learner import GradientLearner, Options
from uav_env.arrays import Array, Observation, from_db
from uav_env.engine.setup import Setup
from uav_env.errors import InputError

BATCH_CELLS, MIN_BATCH, MAX_BATCH = 384, 4, 32  # a batch has about this many cells, in so many envs
DECISIONS, BURSTY_DECISIONS = 5, 2  # in an interval
FINE_TUNING_START = 2 / 3  # trained weights need no easy start, so their schedules begin here

# The gradient passes through a decision's last rounds only. The compiled network runs those before.
GRADIENT_ROUNDS, LATER_GRADIENT_ROUNDS = 12, 3
# With many rounds, an untrained network would drift until every power is at a bound. So the number
# of rounds grows between these shares of the run. It is drawn at random, and may hit its cap.
GROWTH, ROUNDS_OVERSHOOT = (1 / 6, 1 / 2), 1.3

# A sharp corner in the objective tells only of the few UAVs that are at it. So the corners start
# soft, and harden over a share of the run. They are also sharper near an interval's end.
FIRST_SOFTNESS, LAST_SOFTNESS, HARDENING_SHARE, SOFTNESS_EXPONENT = 0.7, 0.025, 2 / 3, 0.75

SPREAD = 0.15  # the standard deviation of the exploration, in log power
FIRST_HOLD = (
    4  # the fewest TTIs that explore an interval's first plan, if it has over twice as many
)

Info = dict[str, Array]


class RecurrentLearner(GradientLearner):
    """Plays whole intervals, and takes one step of Adam for each decision."""

    def __init__(self, network: Any, training: Training, env: Options, env_seed: int) -> None:
        self.batch = min(max(BATCH_CELLS // Setup.from_options(**env).cells, MIN_BATCH), MAX_BATCH)
        super().__init__(network, training, env | {"trace": True}, env_seed)
        self._setup, self._plans = self._env.setup, PlanBatch(network, self._env.setup)
        self._rng = np.random.default_rng(env_seed)
        self._ttis_played = 0
        # Refuse an objective or an interval that cannot be learnt before the run is written.
        smooth_objective(self._setup)
        self._decision_ttis()

    def advance(self, learning_rate: float, progress: float) -> int:
        setup, plans = self._setup, self._plans
        if self.training.init is not None:
            progress = FINE_TUNING_START + (1 - FINE_TUNING_START) * progress
        under_way = self._ttis_played % (setup.intervals * setup.actions.ttis) > 0
        plans.begin(self._observation, same_uavs=under_way and not setup.bursty)
        hardened = min(progress / HARDENING_SHARE, 1)
        softness = FIRST_SOFTNESS * (LAST_SOFTNESS / FIRST_SOFTNESS) ** hardened
        for number, ttis in enumerate(self._holds()):
            seen, log_power = self._observation, plans.decide(*self._rounds(number, progress))
            info, se, surrogate = self._try(log_power, ttis)
            worth = plans.by_link(self._worth_of_rates(seen, info, se, softness))
            self.descend(-(worth * surrogate).sum(), learning_rate)
        return self.batch * setup.actions.ttis

    @abstractmethod
    def _try(self, log_power: Tensor, ttis: int) -> tuple[Info, Array, Tensor]:
        """Play a plan, and return its first TTI's info, each row's SE, and a surrogate of the SE.

        The surrogate, [network, link], has the same gradient in the plan as the links' SE.
        """

    @abstractmethod
    def _decision_ttis(self) -> range:
        """Return the TTIs at which a later decision may be made."""

    def _worth_of_rates(self, seen: Observation, info: Info, se: Array, softness: float) -> Array:
        """Return the objective's derivative by each row's SE, per share of the interval left."""
        earned, remaining = earned_and_remaining(seen, self._setup)
        counted = sharers(seen, self._setup)
        rate = torch.tensor(earned + remaining * counted * se, requires_grad=True)
        width, quiet_se = softness * remaining**SOFTNESS_EXPONENT, quiet_ground_se(seen, info)
        value = torch_model.objective_value(rate, seen, self._setup, width, quiet_se)
        return counted * torch.autograd.grad(value.sum(), rate)[0].numpy()

    def _holds(self) -> list[int]:
        """Return for how many TTIs each of an interval's plans is held."""
        decisions = BURSTY_DECISIONS if self._setup.bursty else DECISIONS
        later = (decisions - 1) * (self.network.architecture.later_rounds > 0)
        starts = sorted(self._rng.permutation(self._decision_ttis())[:later])
        return np.diff([0, *starts, self._setup.actions.ttis]).tolist()

    def _rounds(self, decision: int, progress: float) -> tuple[int, int]:
        """Return a decision's rounds, and through how many of them the gradient passes."""
        architecture = self.network.architecture
        most = 2 * architecture.later_rounds if decision else architecture.rounds
        fewest = min(most, LATER_GRADIENT_ROUNDS if decision else GRADIENT_ROUNDS)
        grown = np.interp(progress, GROWTH, (0, 1)) * min(ROUNDS_OVERSHOOT * self._rng.random(), 1)
        return round(fewest * (most / fewest) ** grown), fewest

    def _play(self, log_powers: list[Array]) -> tuple[list[Info], Array]:
        """Play one TTI of each plan. Return their infos, and SEs [TTI, network, segment, row]."""
        infos, plans = [], self._plans
        for number, log_power in enumerate(log_powers, 1):
            self._observation, *_, info = self._env.step(plans.action(log_power))
            infos.append(info.get("final_info", info))
            self._ttis_played += 1
            goes_on = self._ttis_played % self._setup.actions.ttis > 0
            if goes_on and (plans.states[0].filter is not None or number == len(log_powers)):
                plans.advance(self._observation, info["power_mw"])
        sinr = from_db(np.array([info["sinr_db"].swapaxes(1, 2) for info in infos], np.float32))
        return infos, plans.states[0].links.curve.se(sinr[None])


class ReinforceLearner(RecurrentLearner):
    """A policy gradient with credit by cell and segment. It never sees the true gains.

    Pairs of TTIs explore in opposite directions, so each is the other's baseline. A power is
    credited with the change in the cells' measured rates on its own segment alone.
    """

    def _decision_ttis(self) -> range:
        ttis = self._setup.actions.ttis
        if ttis < 2:
            raise InputError("reinforce explores in pairs of TTIs: radio.ttis_per_interval is 1")
        return range(FIRST_HOLD if ttis > 2 * FIRST_HOLD else 2, ttis - 1, 2)

    def _try(self, log_power: Tensor, ttis: int) -> tuple[Info, Array, Tensor]:
        plan, pairs = log_power.detach().cpu().numpy(), ttis // 2
        noise = self._rng.standard_normal((pairs, *plan.shape), np.float32)
        tried = [plan + sign * SPREAD * each for each in noise for sign in (1, -1)]
        infos, se = self._play(tried + [plan] * (ttis % 2))
        active = np.array([info["active"] for info in infos])
        plus, minus = slice(0, 2 * pairs, 2), slice(1, 2 * pairs, 2)
        # Where an upload ended between the two TTIs, the noise did not cause the change.
        comparable = (active[plus] == active[minus]).all(axis=2)[..., None, None]
        change = self._plans.by_link((comparable * (se[plus] - se[minus])).swapaxes(0, 1))
        # The gradient of `score` is that of the noise's log-probability, times SPREAD.
        score = torch.as_tensor(noise, device=self.device) * log_power * self._plans.inputs.active
        surrogate = (score.sum(dim=3).transpose(0, 1)[..., None] * change).mean(dim=(1, 2))
        ttis_sent = np.maximum((se > 0).any(axis=2).sum(axis=0), 1)
        return infos[0], se.mean(axis=2).sum(axis=0) / ttis_sent, surrogate / (2 * SPREAD)


class RecurrentUnrolledLearner(RecurrentLearner):
    """Takes the gradient of the rate formula on the true gains. This is not model-free."""

    def _decision_ttis(self) -> range:
        return range(1, self._setup.actions.ttis)

    def _try(self, log_power: Tensor, ttis: int) -> tuple[Info, Array, Tensor]:
        plans, inputs = self._plans, self._plans.inputs
        if self._ttis_played % self._setup.actions.ttis == 0:
            self._snr = list(self.true_snr().transpose(0, 3, 1, 2))
        gains = torch_model.Gains.from_snr(plans.between_links(self._snr))
        power = (inputs.ground_power + log_power.exp() * inputs.active).expand_as(gains.serving)
        curve = plans.states[0].links.curve
        surrogate = torch_model.spectral_efficiency(gains.receive(power).sinr, curve)
        infos, se = self._play([log_power.detach().cpu().numpy()] * ttis)
        return infos[0], se[0].mean(axis=1), surrogate
