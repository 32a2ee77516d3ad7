"""`TorchModel`: the env as a differentiable module, with a sampler of training networks."""

import math
import warnings
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents import torch_model
from agents.objectives import TINY
from agents.torch_model import Gains, Tensors
from uav_env.arrays import Array
from uav_env.drops import drops_for
from uav_env.engine.objectives import Objective
from uav_env.engine.setup import Setup
from uav_env.engine.simulation import Simulation
from uav_env.errors import InputError, check_whole
from uav_env.seeds import MAX_SEED, episode_seed


@dataclass(frozen=True)
class Batch:
    """The networks that `TorchModel.sample` drew. The first axis of each tensor is the network."""

    observation: Tensors | Tensor  # what `reset` gives: a dict, or one tensor with `flat=True`
    gains: Tensor  # the true linear gains [network, tx, rx, segment]; zero from an idle row
    seeds: list[int]  # the env's `reset(seed=...)` draws the same network
    sharers: Tensor  # [network, row], how many UAVs the row's cell serves; 0 if it holds no UAV
    ground_power_mw: Tensor  # [network, row], over the band; 0 if it holds no ground user


class TorchModel(nn.Module):
    """The env's action map, rates and objective, with gradients.

    ```python
    model = agents.TorchModel(task="qos")
    batch = model.sample(64, seed=1)
    value = model.value(batch, my_network(batch.observation))
    (-value.mean()).backward()
    ```

    It serves full-buffer episodes of one interval, with Shannon's rates. After `model.to(device)`
    or `model.double()`, batches come on that device or in that precision.

    Args:
        **options: `task`, and perhaps `shifted`, or the other options of `UAVUplink-v0`.
    """

    _like: Tensor  # an empty buffer, which follows the module's device and precision

    def __init__(self, **options: Any) -> None:
        super().__init__()
        setup = Setup.from_options(**options)
        _check_served(setup)
        self.setup = _without_test_drops(setup)
        self.register_buffer("_like", torch.empty(0), persistent=False)

    def sample(self, n: int, seed: int | None = None) -> Batch:
        """Draw `n` training networks. None is a test, tuning or validation episode.

        Args:
            n: How many networks to draw.
            seed: From 0 to 2³¹ − 1. Two seeds share no episode. By default torch's generator picks
                one, so each call gives new networks.
        """
        simulation = Simulation(self.setup, check_whole("n", n))
        seed = int(torch.randint(MAX_SEED, ())) if seed is None else seed
        seeds = [episode_seed("training", seed, index) for index in range(n)]
        simulation.reset(dict(enumerate(map(np.random.default_rng, seeds))))
        seen = simulation.observe()
        return Batch(
            observation=self._tensor(self.setup.flatten(seen))
            if self.setup.options.flat
            else {key: self._tensor(value) for key, value in seen.items()},
            gains=self._tensor(_gains_by_segment(simulation)).permute(0, 2, 3, 1),
            seeds=seeds,
            sharers=self._tensor(simulation.rows["sharers"].copy()),
            ground_power_mw=self._tensor(simulation.rows["ground_power_mw"].copy()),
        )

    def power_mw(self, action: Tensor) -> Tensor:
        """Return the powers [network, row, segment] of a batch of the env's actions.

        With `action="schedule"` they are [network, row, TTI], each over the whole band. As in the
        env, an action is clipped to [−1, 1], so it has no gradient outside that range.
        """
        actions = self.setup.actions
        shape = (math.prod(actions.shape),) if self.setup.options.flat else actions.shape
        level = torch_model.action_to_level(self._checked("action", action, shape), actions.rows)
        power = torch_model.level_to_power(level, actions.mode).mT
        return (power * self._full_power_mw).expand(-1, -1, self._slots)

    def se(self, batch: Batch, power_mw: Tensor) -> Tensor:
        """Return each row's spectral efficiency over the interval, [network, row], in bit/s/Hz.

        It is the env's `info["se"]`. Idle rows are silent, and ground users keep their own power,
        whatever `power_mw` holds for them. The limit on a UAV's power is not applied here.
        """
        return self._se(batch, self._gains(batch), power_mw)

    def value(self, batch: Batch, action: Tensor, softness: float = 0.0) -> Tensor:
        """Return the env's return, [network], for actions that are held through the interval.

        Args:
            batch: From `sample`.
            action: One of the env's actions for each network.
            softness: Above 0, the objective's corners are rounded, over this share of the rate at
                which they lie. That helps under "max_min", where only the worst UAV has a gradient.
        """
        if self.setup.objective.__module__ != Objective.__module__:
            raise InputError(
                f"objective={self.setup.options.objective!r} is your own, so TorchModel does not "
                "know its formula. Work it out from model.se(batch, model.power_mw(action))"
            )
        if not (isinstance(softness, Real) and 0 <= softness < math.inf):
            raise InputError(f"softness={softness!r} must be a number, 0 or more")
        gains, power_mw = self._gains(batch), self.power_mw(action)
        se, quiet_se = self._se(batch, gains, power_mw), 1.0
        if self.setup.options.objective == "protect_ground":
            quiet = self._se(batch, gains, torch.zeros_like(power_mw))
            quiet_se = quiet.sum(dim=1, keepdim=True).clamp(min=TINY)
        held: Any = {"active": batch.sharers > 0, "ground": batch.ground_power_mw > 0}
        return torch_model.objective_value(se, held, self.setup, softness, quiet_se).to(se.dtype)

    def forward(self, batch: Batch, action: Tensor, softness: float = 0.0) -> Tensor:
        """Return `value`."""
        return self.value(batch, action, softness)

    @property
    def _by_tti(self) -> bool:
        return self.setup.actions.mode == "schedule"

    @property
    def _slots(self) -> int:
        """The length of the last axis of `power_mw`."""
        return self.setup.actions.ttis if self._by_tti else self.setup.actions.segments

    @property
    def _full_power_mw(self) -> float:
        """What one slot holds when P_max is spread evenly over the band."""
        return self.setup.actions.p_max_mw / (1 if self._by_tti else self._slots)

    def _tensor(self, values: Any, least: torch.dtype = torch.float32) -> Tensor:
        """Move values to the module's device. Half precision could not hold a gain."""
        dtype = torch.promote_types(self._like.dtype, torch.promote_types(least, torch.float32))
        return torch.as_tensor(values, dtype=dtype, device=self._like.device)

    def _checked(self, name: str, values: Any, shape: tuple[int, ...]) -> Tensor:
        values = torch.as_tensor(values)
        if not values.is_floating_point():
            raise InputError(f"{name} holds {values.dtype}; it must hold floats")
        if values.shape[1:] != shape:
            raise InputError(
                f"{name} has shape {tuple(values.shape)}; "
                f"it must have shape (networks, {', '.join(map(str, shape))})"
            )
        return self._tensor(values, values.dtype)

    def _gains(self, batch: Batch) -> Gains:
        """Return the signal-to-noise ratios at full power, by segment."""
        actions, radio = self.setup.actions, self.setup.scenario.radio
        gains = self._checked("gains", batch.gains, (actions.rows, actions.rows, actions.segments))
        return Gains.from_snr(gains.permute(0, 3, 1, 2) * (actions.p_max_mw / radio.noise_mw))

    def _se(self, batch: Batch, gains: Gains, power_mw: Tensor) -> Tensor:
        actions = self.setup.actions
        power_mw = self._checked("power_mw", power_mw, (actions.rows, self._slots))
        if len(power_mw) != len(batch.gains):
            raise InputError(f"got powers for {len(power_mw)} networks, not {len(batch.gains)}")
        sharers = self._tensor(batch.sharers)
        ground = self._tensor(batch.ground_power_mw) / actions.p_max_mw
        power = torch.where(
            sharers[:, None] > 0, power_mw.mT / self._full_power_mw, ground[:, None]
        )
        # Each segment meets one power, or with "schedule" one in each TTI.
        power = power[:, None] if self._by_tti else power[:, :, None]
        cross = gains.cross.flatten(0, 1).to(power.dtype)
        by_segment = Gains(gains.serving.reshape(len(cross), 1, -1), cross)
        power = power.expand(-1, actions.segments, -1, -1).flatten(0, 1)
        # A user's mixed precision would spoil the sums of interference.
        with torch.autocast("cpu", enabled=False), torch.autocast("cuda", enabled=False):
            sinr = by_segment.receive(power).sinr.reshape(len(sharers), -1, actions.rows)
        return torch_model.spectral_efficiency(sinr) * sharers.clamp(min=1)


def _check_served(setup: Setup) -> None:
    """Refuse an env whose return is not a smooth function of one action."""
    options, rate_model = setup.options, setup.scenario.radio.rate_model
    if setup.bursty:
        reason = f"with traffic={options.traffic!r} UAVs come and go"
    elif rate_model != "shannon":
        reason = f"radio.rate_model={rate_model!r} gives rates that jump"
    elif setup.intervals > 1:
        reason = f"its episodes have {setup.intervals} intervals (traffic.full_buffer_intervals)"
    elif options.action == "block":
        raise InputError(
            "action='block' rounds to whole segments, so it has no gradient. "
            "Use 'segments', 'wideband' or 'schedule'"
        )
    else:
        return
    what = f"task {options.task!r}" if options.task else "this env"
    raise InputError(
        f"TorchModel does not serve {what}: {reason}. It serves full-buffer episodes of one "
        "interval with Shannon's rates. For others, learn from rewards, as with agents.make_sb3_env"
    )


def _without_test_drops(setup: Setup) -> Setup:
    if setup.gains is None:
        return setup
    kept = drops_for("training", setup.gains)
    if len(kept) == len(setup.gains):
        warnings.warn("the gains hold one drop, so it is shared by training and test", stacklevel=3)
    return replace(setup, gains=setup.gains[kept])


def _gains_by_segment(simulation: Simulation) -> Array:
    """Return `true_gains` as [network, segment, tx, rx], the order that is fast to fill and use."""
    setup = simulation.setup
    shape = len(simulation.episodes), setup.actions.segments, setup.rows, setup.cells
    gains = np.zeros(shape, np.float32)
    for network, episode in simulation.episodes.items():
        for channel, users, rows in episode.transmitters():
            gains[network][:, rows] = channel.gains(users, 0.0).swapaxes(0, 1)
    return gains if setup.rows == setup.cells else gains.repeat(setup.options.uavs_per_cell, axis=3)
