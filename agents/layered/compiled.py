"""The layered network in Numba, for one observation. `network` is the version to read first."""

import math

import numpy as np
from numba import float32

from agents import compiled_layers as shared
from agents.compiled_layers import POWER, SINR, SLOT_FEATURES, WEIGHT, Layers, Workspace, clamp
from agents.layered import features as f
from agents.runs import under
from agents.settings import Architecture
from baselines.model.rate_kernels import padded_cross
from baselines.numerics.jit import inner, kernel
from baselines.policies.planner import wideband_snr
from uav_env.arrays import Array, Observation
from uav_env.observations import last_power_share, se_so_far
from uav_env.radio.series import fast_log

# The rows of a UAV's features, after the observed ones. MEMORY is the first of several.
ABOVE_WORST, ABOVE_FLOOR, LOG_RATE, LOG_NATS, TOP_LEVEL, MEMORY = range(f.OBSERVED, f.OBSERVED + 6)
# The planes of a slot's features.
QUARTER_LOGIT, LEVEL, HALF_NATS, EXTRA_NATS = range(SLOT_FEATURES, SLOT_FEATURES + 4)
MOVED, HALF_LOG_RATIO, TANH_RATIO = range(SLOT_FEATURES + 4, SLOT_FEATURES + f.SLOT_INPUTS)


class CompiledLayered:
    """Takes `LayeredNetwork.state_dict()`, as NumPy arrays."""

    def __init__(self, architecture: Architecture, weights: dict[str, Array]) -> None:
        self.architecture, width = architecture, architecture.width
        *rounds, more = (under(f"rounds.{n}.", weights) for n in range(architecture.rounds + 1))
        if more:
            raise ValueError("the weights are of a network with more rounds")
        sizes = (f.UAV_INPUTS, 2 * width, f.MEMORY), (f.SLOT_INPUTS, width, 1)
        packed = (shared.pack_round(each, *sizes, skip_gain=1) for each in rounds)
        self._layers = Layers(*map(np.stack, zip(*packed, strict=True)))
        self._follow = np.array([each["follow"] for each in rounds], np.float32)

    def powers(self, observation: Observation, slots: int, qos: float) -> Array:
        """Return the powers [row, slot], where P_max over the whole band is 1."""
        rows = np.flatnonzero(observation["active"])
        uavs, power = len(rows), np.zeros((len(observation["active"]), slots))
        if not uavs:
            return power
        snr = wideband_snr(observation)
        if "ground" in observation:  # ground users count as part of the noise
            snr = snr / (1 + observation["ground"] * last_power_share(observation) @ snr)
        snr, earned = snr.take(rows, 0).take(rows, 1), se_so_far(observation)[rows]
        own: dict = {key: observation[key][rows] for key in ("queue", "bits_left", "waiting")}
        own["tti"] = elapsed = float(observation["tti"][0])

        work = shared.workspace(self._layers, snr.diagonal(), padded_cross(snr[None]), slots, uavs)
        work.by_link[: f.OBSERVED, :uavs] = f.observed_features(np, snr.diagonal(), earned, own)
        logit = shared.starting_noise(slots, len(power))[:, rows]
        work.by_slot[QUARTER_LOGIT, :, :uavs] = logit / 4
        segments = self.architecture.action == "segments"
        run_rounds(self._layers, self._follow, work, segments, (earned, 1 - elapsed, float(qos)))
        power[rows] = work.by_slot[POWER, :, :uavs].T
        return power


@kernel
def run_rounds(layers: Layers, follow: Array, work: Workspace, segments: bool, goal: tuple) -> None:
    """Run the rounds. `goal` holds the last three arguments of `predict_rates`."""
    for number in range(len(follow)):
        set_powers(work, segments)
        predict_rates(work, *goal)
        update_memory(layers, number, work.by_link)
        log_benefit_ratio(work)
        move_logits(layers, number, follow[number], work)
    set_powers(work, segments)


@inner
def set_powers(work: Workspace, segments: bool) -> None:
    """Set the levels from the logits, and their powers as `uav_env.actions` maps them."""
    quarter, level, power = work.by_slot[QUARTER_LOGIT], work.by_slot[LEVEL], work.by_slot[POWER]
    slots = len(power)
    for uav in range(work.uavs):
        spent = float32(0)
        for slot in range(slots):
            level[slot, uav] = float32(1) / (float32(1) + np.exp(float32(-4) * quarter[slot, uav]))
            power[slot, uav] = level[slot, uav] ** 8 if segments else level[slot, uav] ** 4
            spent += power[slot, uav]
        if segments:
            for slot in range(slots):
                power[slot, uav] *= slots / max(spent, 1)


@inner
def predict_rates(work: Workspace, earned: Array, remaining: float, qos: float) -> None:
    """Work out the rates that the plan would give on the observed gains, and their features."""
    shared.receive(work)
    by_link, by_slot, flat = work.by_link, work.by_slot, work.flat
    for index in range(flat.shape[1]):
        flat[HALF_NATS, index] = fast_log(float32(1) + flat[SINR, index]) / float32(2)
    slots, half_nats, log_rate = by_slot.shape[1], by_slot[HALF_NATS], by_link[LOG_RATE]
    worst = weights = 0.0
    for uav in range(work.uavs):
        mean, top = float32(0), float32(0)
        for slot in range(slots):
            mean += half_nats[slot, uav] * float32(2 / slots)
            top = max(top, by_slot[LEVEL, slot, uav])
        for slot in range(slots):
            by_slot[EXTRA_NATS, slot, uav] = float32(2) * half_nats[slot, uav] - mean
        rate = earned[uav] + remaining / math.log(2) * mean + f.RATE_OFFSET
        log_rate[uav], by_link[TOP_LEVEL, uav] = math.log(rate), top
        by_link[LOG_NATS, uav] = math.log(mean + f.SLOT_RATE_OFFSET)
        worst, weights = worst + log_rate[uav] / rate**f.SHARPNESS, weights + 1 / rate**f.SHARPNESS
    worst, floor = worst / weights, math.log(qos + f.RATE_OFFSET)
    for uav in range(work.uavs):
        by_link[ABOVE_WORST, uav] = math.tanh(f.SHARPNESS * (log_rate[uav] - worst))
        by_link[ABOVE_FLOOR, uav] = math.tanh(f.SHARPNESS * (log_rate[uav] - floor))


@inner
def update_memory(layers: Layers, number: int, by_link: Array) -> None:
    shared.link_network(layers, number, by_link)
    for channel in range(f.MEMORY):
        for uav in range(by_link.shape[1]):
            by_link[MEMORY + channel, uav] += by_link[shared.LINK_OUTPUT + channel, uav]


@inner
def log_benefit_ratio(work: Workspace) -> None:
    """Set ln(benefit / cost) for each power, as the two features that the slot network reads."""
    by_link, flat = work.by_link, work.flat
    benefit, cost = flat[shared.BENEFIT], flat[shared.COST]
    for uav in range(work.uavs):
        log_weight = clamp(by_link[MEMORY, uav], -f.MAX_LOG_WEIGHT, f.MAX_LOG_WEIGHT)
        by_link[WEIGHT, uav] = np.exp(log_weight)
    shared.benefit_and_cost(work)
    for index in range(len(cost)):
        ratio = (benefit[index] + float32(f.TINY)) / (cost[index] + float32(f.TINY))
        ratio = clamp(ratio, math.exp(-f.MAX_LOG_RATIO), math.exp(f.MAX_LOG_RATIO))
        flat[HALF_LOG_RATIO, index] = fast_log(ratio) / float32(2)
        flat[TANH_RATIO, index] = (ratio * ratio - float32(1)) / (ratio * ratio + float32(1))


@inner
def move_logits(layers: Layers, number: int, follow: float, work: Workspace) -> None:
    shared.slot_network(layers, number, work)
    flat, output = work.flat, work.flat[shared.SLOT_OUTPUT]
    for index in range(flat.shape[1]):
        flat[MOVED, index] = output[index] + float32(2) * follow * flat[HALF_LOG_RATIO, index]
        logit = float32(4) * flat[QUARTER_LOGIT, index] + flat[MOVED, index]
        flat[QUARTER_LOGIT, index] = clamp(logit, f.MIN_LOGIT, f.MAX_LOGIT) / float32(4)
