"""The recurrent network in Numba, for one network. `network` is the version to read first."""

import math

import numpy as np
from numba import float32

from agents import compiled_layers as shared
from agents.compiled_layers import POWER, SINR, SLOT_FEATURES, WEIGHT, Layers, Workspace, clamp
from agents.recurrent import constants as c
from agents.recurrent.plan_state import Iterate, PlanState, RoundInputs
from agents.settings import Architecture
from baselines.numerics.arrays import fill
from baselines.numerics.jit import inner, kernel
from baselines.numerics.simd import SINGLES
from uav_env.arrays import Array
from uav_env.radio.series import fast_log

# The rows of a link's features, after the observed ones.
OVER_BUDGET, ABOVE_WORST, ABOVE_FLOOR, LOG_RATE, LOG_SE = range(c.OBSERVED, c.OBSERVED + 5)
LOG_CELL_SE, LOG_SPENT, SPENT, ENDING, MEMORY = range(c.OBSERVED + 5, c.LINK_INPUTS)
SE, CELL_SE, MEAN_POWER, OWN_PRICE = range(-shared.SPARE_ROWS, WEIGHT)
# The planes of a slot's features.
SMALL_LOG_POWER, HALF_NATS, HALF_MOVED = range(SLOT_FEATURES, SLOT_FEATURES + 3)
HALF_LOG_RATIO, TANH_RATIO = range(SLOT_FEATURES + 3, SLOT_FEATURES + c.SLOT_INPUTS)


class CompiledRecurrent:
    """Takes `RecurrentNetwork.state_dict()`, as NumPy arrays."""

    def __init__(self, architecture: Architecture, weights: dict[str, Array]) -> None:
        self.architecture, width = architecture, architecture.width
        sizes = (c.LINK_INPUTS, c.LINK_WIDTH_FACTOR * width, 2), (c.SLOT_INPUTS, width, 2)
        only_round = shared.pack_round(weights, *sizes, c.SKIP_GAIN)
        self._layers = Layers(*(layer[None] for layer in only_round))

    def refine(self, state: PlanState, inputs: RoundInputs, rounds: int, leave: int = 0) -> None:
        """Improve a plan in place, by all but the last `leave` of a decision's `rounds`.

        Training leaves the last rounds to torch, which can take their gradient.
        """
        if rounds > leave and (uavs := state.links.uavs):
            slots = len(state.iterate.log_power)
            work = shared.workspace(self._layers, inputs.serving, inputs.cross, slots, uavs)
            work.by_link[: c.OBSERVED] = inputs.features
            run_rounds(self._layers, inputs, state.iterate, work, rounds, leave)

    def load_kernels(self) -> None:
        """Load the compiled code now, so that its time is not charged to the first decision."""
        row = np.zeros((1, SINGLES), np.float32)
        inputs = RoundInputs(*[row] * len(RoundInputs._fields))
        inputs = inputs._replace(cross=row[None], cell=row.astype(int))
        work = shared.workspace(self._layers, row, inputs.cross, 1, 0)
        run_rounds(self._layers, inputs, Iterate(row, row, row), work, 0, 0)


@kernel
def run_rounds(
    layers: Layers, inputs: RoundInputs, iterate: Iterate, work: Workspace, rounds: int, leave: int
) -> None:
    for rounds_left in range(rounds - 1, leave - 1, -1):
        predict_rates(inputs, iterate.log_power, work)
        rate_features(inputs, work.by_link, work.uavs, rounds_left)
        link_weights(layers, inputs, iterate.memory[0], work)
        log_benefit_ratio(work)
        move_powers(layers, iterate, work)


@inner
def predict_rates(inputs: RoundInputs, log_power: Array, work: Workspace) -> None:
    """Work out what the plan would give on the observed gains."""
    by_slot, by_link, ceiling = work.by_slot, work.by_link, inputs.limits[0, c.SINR_CEILING]
    power, sinr, steepness = by_slot[POWER], by_slot[SINR], by_slot[shared.STEEPNESS]
    (slots, size), ground = power.shape, inputs.ground_power[0]
    for slot in range(slots):
        for link in range(size):
            power[slot, link] = np.exp(log_power[slot, link]) if link < work.uavs else ground[link]
    shared.receive(work)
    fill(by_link[SE:OWN_PRICE], 0.0)
    for slot in range(slots):
        for link in range(size):
            excess = clamp(sinr[slot, link] / ceiling - float32(c.CEILING_ONSET), 0, c.MAX_EXCESS)
            discount = float32(1) + float32(c.CEILING_SLOPE) * excess * excess
            steepness[slot, link] = float32(1) / discount
            nats = fast_log(float32(1) + min(sinr[slot, link], ceiling))
            by_slot[HALF_NATS, slot, link] = nats / float32(2)
            by_link[SE, link] += nats * float32(1 / math.log(2) / slots)
            by_link[MEAN_POWER, link] += power[slot, link] * float32(1 / slots)


@inner
def rate_features(inputs: RoundInputs, by_link: Array, uavs: int, rounds_left: int) -> None:
    """Set each link's features from the predicted rates."""
    remaining, qos = inputs.limits[0, c.REMAINING], inputs.limits[0, c.QOS_FLOOR]
    budget = inputs.limits[0, c.GROUND_BUDGET]
    log_rate, spent, sharpness = by_link[LOG_RATE], by_link[MEAN_POWER], c.GAP_SHARPNESS / remaining
    ground_loss, lowest = 1.0, 1e9
    for link in range(by_link.shape[1]):
        rate = inputs.earned[0, link] + inputs.scale[0, link] * by_link[SE, link]
        by_link[CELL_SE, inputs.cell[0, link]] += by_link[SE, link]
        ground_loss -= inputs.ground_share[0, link] * rate
        if link < uavs:
            log_rate[link] = math.log(rate + c.RATE_OFFSET)
            lowest = min(lowest, log_rate[link])
    over_budget = _softsign(sharpness * (ground_loss - budget) / (budget + c.BUDGET_OFFSET))
    for link in range(uavs, by_link.shape[1]):
        by_link[OVER_BUDGET, link] = (inputs.ground_share[0, link] > 0) * over_budget
    worst = weights = 0.0
    for link in range(uavs):
        weight = math.exp(c.SOFT_MIN_SHARPNESS / remaining * (lowest - log_rate[link]))
        worst, weights = worst + weight * log_rate[link], weights + weight
    worst, floor = worst / weights, math.log(qos + c.RATE_OFFSET)
    for link in range(uavs):
        by_link[ABOVE_WORST, link] = _softsign(sharpness * (log_rate[link] - worst))
        by_link[ABOVE_FLOOR, link] = _softsign(sharpness * (log_rate[link] - floor))
        by_link[LOG_SE, link] = math.log(by_link[SE, link] + c.SE_OFFSET)
        by_link[LOG_CELL_SE, link] = math.log(by_link[CELL_SE, inputs.cell[0, link]] + c.SE_OFFSET)
        by_link[LOG_SPENT, link] = math.log(spent[link] + c.POWER_OFFSET) / 4
        by_link[SPENT, link] = spent[link]
        by_link[ENDING, link] = c.ENDING_ROUNDS / (c.ENDING_ROUNDS + rounds_left)


@inner
def link_weights(layers: Layers, inputs: RoundInputs, memory: Array, work: Workspace) -> None:
    """Set each link's weight and its new memory."""
    by_link = work.by_link
    for link in range(len(memory)):
        by_link[MEMORY, link] = 2 * _softsign(memory[link] / 2)
    shared.link_network(layers, 0, by_link)
    for_now, lasting, mean = by_link[shared.LINK_OUTPUT], by_link[shared.LINK_OUTPUT + 1], 0.0
    for link in range(len(memory)):
        memory[link] += c.MEMORY_RATE * lasting[link]
        mean += (link < work.uavs) * memory[link] / work.uavs
    for link in range(len(memory)):
        memory[link] = clamp(memory[link] - mean, -c.MAX_MEMORY, c.MAX_MEMORY)
        padding = inputs.active[0, link] + inputs.ground_share[0, link] == 0
        by_link[WEIGHT, link] = for_now[link] + memory[link] + c.MASKED * padding
    _softmax(by_link[WEIGHT])


@inner
def log_benefit_ratio(work: Workspace) -> None:
    """Set ln(benefit / cost) for each power, as the two features that the slot network reads."""
    by_slot, price, slots = work.by_slot, work.by_link[OWN_PRICE], work.by_slot.shape[1]
    benefit, cost = by_slot[shared.BENEFIT], by_slot[shared.COST]
    shared.benefit_and_cost(work)
    for link in range(work.uavs):
        profit = float32(0)
        for slot in range(slots):
            profit += by_slot[POWER, slot, link] * (benefit[slot, link] - cost[slot, link])
        price[link] = max(profit / slots, 0) * work.by_link[MEAN_POWER, link] + c.TINY
    for slot in range(slots):
        for link in range(work.uavs):
            ratio = (benefit[slot, link] + float32(c.TINY)) / (cost[slot, link] + price[link])
            ratio = clamp(ratio, math.exp(-c.MAX_LOG_RATIO), math.exp(c.MAX_LOG_RATIO))
            by_slot[HALF_LOG_RATIO, slot, link] = fast_log(ratio) / float32(2)
            by_slot[TANH_RATIO, slot, link] = (ratio**4 - float32(1)) / (ratio**4 + float32(1))


@inner
def move_powers(layers: Layers, iterate: Iterate, work: Workspace) -> None:
    """Change the log powers, and scale them to the limit on their sum."""
    flat, log_power, moved = work.flat, iterate.log_power, iterate.moved
    for index in range(moved.size):
        flat[SMALL_LOG_POWER, index] = log_power.flat[index] / float32(4) + float32(1)
        flat[HALF_MOVED, index] = moved.flat[index] / float32(2)
    shared.slot_network(layers, 0, work)
    output, slots = flat[shared.SLOT_OUTPUT :], len(log_power)
    for index in range(moved.size):
        step_size = (float32(1) + _softsign(float32(2) * output[0, index])) ** 3
        momentum = _softsign(float32(2) * output[1, index])
        step = step_size * _softsign(float32(2) * flat[HALF_LOG_RATIO, index])
        moved.flat[index] = clamp(step + momentum * moved.flat[index], -c.MAX_MOVE, c.MAX_MOVE)
    for link in range(work.uavs):
        spent = float32(0)
        for slot in range(slots):
            log_power[slot, link] = max(log_power[slot, link] + moved[slot, link], c.MIN_LOG_POWER)
            spent += np.exp(log_power[slot, link])
        excess = np.log(max(spent / float32(slots), float32(1)))
        for slot in range(slots):
            log_power[slot, link] -= excess


@inner
def _softsign(value: float) -> float:
    return float32(value) / (float32(1) + abs(float32(value)))


@inner
def _softmax(values: Array) -> None:
    """Take the softmax in place."""
    highest, total = -1e30, 0.0
    for value in values:
        highest = max(highest, value)
    for link in range(len(values)):
        values[link] = math.exp(values[link] - highest)
        total += values[link]
    for link in range(len(values)):
        values[link] /= total
