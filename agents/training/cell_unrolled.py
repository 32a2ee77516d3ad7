"""Training the water-filling network on the gradient of the objective, through a whole interval.

The env plays every TTI, and gives the observations. Beside it the torch model works out the same
measurements from the true gains, and lends them its gradient. So the network learns not only what
its power does to the rates, but how the other cells will answer it. This is not model-free.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from torch import Tensor

from agents import torch_model
from agents.objectives import quiet_ground_se, sharers, smooth_objective
from agents.settings import Training
from agents.training.cell_learner import CellLearner, networks_for
from agents.training.learner import GradientLearner, Options
from baselines.model.links import RATE_CURVES
from uav_env.arrays import Array
from uav_env.cells.vector import PerCellVectorEnv

BATCH_CELLS = 768
MOST_INTERVALS = 5  # of a full-buffer episode; more of the same UAVs would teach little

# Cells answer each other's answers, so a gradient through all TTIs is very noisy. Only this share
# of it passes back through a measurement of interference. Chosen on `maxmin`, on tuning seeds.
FEEDBACK_SHARE = 0.6

# A sharp corner in the objective tells only of the few UAVs that are at it, so corners start soft.
FIRST_SOFTNESS, LAST_SOFTNESS = 0.2, 0.015

# Link adaptation is stood in for by a smooth rate curve. An outer loop also loses blocks when the
# SINR jumps: the loss counts this share of the rate for each neper of the jump.
JUMP_LOSS, SMALL_JUMP = 1.0, 0.05

# To protect ground users, a new network starts with its water level this many nepers lower. Else
# the huge penalty first teaches it never to move its power, and it does not recover from that.
QUIET_FOR_GROUND = 4.0


class Measured(NamedTuple):
    """What the cells of all networks measure after a TTI, in torch."""

    interference: Tensor  # [cell, sub-band]
    signal: Tensor  # [cell, sub-band]
    rate: Tensor  # [cell, row]: the mean SE so far


def with_gradient_of(twin: Tensor, value: Tensor) -> Tensor:
    """Return the env's `value`, with the gradient of the torch model's `twin` of it."""
    return twin + (value - twin.detach())


class CellUnrolledLearner(CellLearner, GradientLearner):
    """Takes one step of Adam for each interval."""

    _env: PerCellVectorEnv  # type: ignore[assignment]

    def __init__(self, network: Any, training: Training, env: Options, env_seed: int) -> None:
        self.batch, self._intervals = networks_for(BATCH_CELLS, env), 0
        super().__init__(network, training, env | training.track_options, env_seed)
        smooth_objective(self._env.setup)  # refuses an objective before the run is written
        if training.init is None and training.objective == "protect_ground":
            network["output"].bias.data[0] -= QUIET_FOR_GROUND

    def _make_env(self, env: Options) -> Any:
        return PerCellVectorEnv(self.batch, "shared", autoreset_mode=AutoresetMode.SAME_STEP, **env)

    def advance(self, learning_rate: float, progress: float) -> int:
        envs, setup = self._env, self._env.setup
        whole = envs.simulation.observe()
        if whole["active"].any():
            rate, first_info = self._play_interval(self._tensor(sharers(whole, setup)))
            softness = FIRST_SOFTNESS * (LAST_SOFTNESS / FIRST_SOFTNESS) ** progress
            quiet_se = quiet_ground_se(whole, first_info)
            value = torch_model.objective_value(rate, whole, setup, softness, quiet_se)
            self.descend(-value.mean(), learning_rate)
        else:
            for _ in range(envs.track.ttis):
                self._step(np.zeros((envs.num_envs, envs.track.rows, envs.track.sub_bands)))
        self._intervals += 1
        if not setup.bursty and setup.intervals > MOST_INTERVALS <= self._intervals:
            self._observation, self._intervals = envs.reset()[0], 0
        return envs.num_envs * envs.track.ttis

    def _play_interval(self, counted: Tensor) -> tuple[Tensor, dict[str, Array]]:
        """Return each row's SE over the interval, [network, row], and its first TTI's info."""
        envs, track, simulation = self._env, self._env.track, self._env.simulation
        gains = torch_model.Gains(*map(self._tensor, simulation.sub_band_snr()))
        (sending,) = self._observation[:, track.fields["active"]].any(axis=1).nonzero()
        first_cell = envs.cells * np.arange(self.batch)[:, None, None]
        near = (simulation.neighbours.clip(0) + first_cell).reshape(envs.num_envs, -1)[sending]
        cells, near = torch.as_tensor(sending, device=self.device), self._tensor(near, torch.int64)
        # The loss takes the env's own rates, unless uploads end or blocks fail at random.
        exact = not (envs.setup.bursty or envs.setup.scenario.radio.rate_model == "mcs")
        history: list[Measured] = []
        infos, density, memory, sinr = [], None, None, None
        total_se = torch.zeros_like(counted)
        for tti in range(track.ttis):
            seen = track.decode(self._observation[sending])
            last = self._tensor(track.last_density(seen)) if density is None else density
            fields = self._fields(seen, history, cells, near)
            density, memory = self.network.forward_pass(fields, last, memory)
            power = density.new_zeros(envs.num_envs, *density.shape[1:]).index_copy(
                0, cells, density
            )
            infos.append(self._step(power.detach().cpu().numpy()))

            power = power.view(self.batch, -1, track.sub_bands).mT
            power = with_gradient_of(power, self._density(infos[-1]))  # this adds the ground users
            reception = gains.receive(power)
            total_se, sinr = total_se + counted * self._se(reception.sinr, sinr), reception.sinr
            if exact:
                real = np.sum([info["se"] for info in infos], axis=0)
                total_se = with_gradient_of(total_se, self._tensor(real))
            history.append(
                self._measured(gains.serving * power, reception.total, total_se / (tti + 1))
            )
        return total_se / track.ttis, infos[0]

    def _step(self, density: Array) -> dict[str, Array]:
        """Play a TTI with powers [cell, row, sub-band]. Return its info, by network."""
        envs = self._env
        action = envs.track.action_for(density / envs.track.sub_bands)
        self._observation, *_, info = envs.step(action)
        info = info.get("final_info", info)
        played = {
            key: info[key].reshape(self.batch, envs.setup.rows, -1) for key in ("se", "power_mw")
        }
        cost = {"cost": info["cost"][:: envs.cells]} if "cost" in info else {}
        return played | {"se": played["se"][..., 0]} | cost

    def _density(self, info: dict[str, Array]) -> Tensor:
        """Return the powers that the env applied, [network, sub-band, row]."""
        track, p_max_mw = self._env.track, self._env.setup.actions.p_max_mw
        first_segments = info["power_mw"][..., :: track.segments // track.sub_bands]
        return self._tensor(first_segments * (track.segments / p_max_mw)).mT

    def _fields(
        self, seen: dict[str, Array], history: list[Measured], cells: Tensor, near: Tensor
    ) -> dict[str, Tensor]:
        """Return the sending cells' fields, with the gradients of those that this interval made."""
        fields, track = torch_model.as_tensors(seen, self.device), self._env.track
        twins = {}
        if history:
            twins["interference"] = FEEDBACK_SHARE * history[-1].interference.index_select(0, cells)
            twins["rate"] = history[-1].rate.index_select(0, cells)
        if track.neighbours and len(history) > track.delay_ttis:
            reported = history[-1 - track.delay_ttis]
            for name, values in reported._replace(rate=reported.rate.mean(dim=1))._asdict().items():
                chosen = values.index_select(0, near.ravel())
                twins[f"neighbour_{name}"] = chosen.view(*near.shape, *values.shape[1:])
        # Rounding may not take a power below zero.
        return fields | {k: with_gradient_of(v, fields[k]).clamp(min=0) for k, v in twins.items()}

    def _measured(self, signal: Tensor, total: Tensor, rate: Tensor) -> Measured:
        """Gather by cell the values [network, sub-band, row] and the rates [network, row]."""
        track = self._env.track
        by_cell = -1, track.rows, track.sub_bands
        own = signal.mT.reshape(by_cell).sum(dim=1)
        return Measured(total.mT.reshape(by_cell)[:, 0] - own - 1, own, rate.view(-1, track.rows))

    def _se(self, sinr: Tensor, before: Tensor | None) -> Tensor:
        """Return each row's SE at these SINRs, after those of the TTI `before`."""
        scenario = self._env.setup.scenario
        se = torch_model.spectral_efficiency(sinr, RATE_CURVES[scenario.radio.rate_model])
        if not scenario.has_outer_loop or before is None:
            return se
        jumps = torch_model.slot_nats(sinr) - torch_model.slot_nats(before)
        return se * (-JUMP_LOSS * (jumps.square() + SMALL_JUMP**2).sqrt().mean(dim=1)).exp()

    def _tensor(self, values: Array, dtype: torch.dtype = torch.float32) -> Tensor:
        return torch.as_tensor(values, dtype=dtype, device=self.device)
