"""The per-cell rewards, against plain NumPy that silences one cell at a time."""

import numpy as np
import pytest

import uav_env
from uav_env import InputError

SHORT = {"upload_bits": 2e5, "arrivals_per_cell_s": 60, "duration_s": 0.1, "warm_up_s": 0}
GROUND = {"preset": "3gpp_uma", "layout": {"sites": 3, "wrap_around": False}}
UTILITIES = {
    "max_sum": lambda se: se,
    "max_sum_qos": lambda se: se - 10 * np.maximum(0.8 - se, 0),
    "proportional_fair": lambda se: np.log(se + 0.01),
    "protect_ground": lambda se: np.log(se + 0.01),
    "max_min": lambda se: -((se + 0.3) ** -2),
    "delay": lambda se: np.log(se + 0.1),
}
CASES = {
    **{name: {"objective": name} for name in list(UTILITIES)[:3]},
    "max_min": {"objective": "max_min"},
    "two a cell": {"objective": "proportional_fair", "uavs_per_cell": 2},
    "attenuated": {"scenario": {"radio": {"rate_model": "attenuated"}}},
    "link adaptation": {"scenario": {"radio": {"rate_model": "mcs"}}},
    "outer loop": {
        "scenario": {"radio": {"rate_model": "mcs"}, "link": {"adaptation": "outer_loop"}}
    },
    "ground users": {"objective": "protect_ground", "scenario": GROUND},
    "bursty": {"objective": "delay", "traffic": "bursty", "scenario": {"traffic": SHORT}},
    "bursty, three a cell": {
        "objective": "delay",
        "traffic": "bursty",
        "uavs_per_cell": 3,
        "scenario": {"traffic": SHORT},
    },
}


def plain_se(gain, power, scenario):
    """Return each row's rate, from gains [tx, rx, segment] and powers [row, segment]."""
    received = gain.astype(float) * power[:, None]
    signal = np.einsum("iis->is", received)
    others = (received * (1 - np.eye(len(gain)))[..., None]).sum(axis=0)
    sinr = signal / (others + scenario.radio.noise_mw / power.shape[1])
    se = np.log2(1 + sinr)
    if scenario.radio.rate_model == "attenuated":
        se = np.minimum(0.4 * se, 2) * (sinr >= 0.1)
    return se.mean(axis=1)


class PlainParts:
    """The cells' parts of the objective over one interval."""

    def __init__(self, setup, queue):
        self.objective, self.per_cell = setup.options.objective, setup.options.uavs_per_cell
        self.queue, self.sending, self.se = queue, [], []

    def value(self, latest_se):
        """Return each cell's part, if the latest TTI had these rates."""
        shape = len(self.sending), -1, self.per_cell
        sending = np.reshape(self.sending, shape)
        se = np.reshape([*self.se, latest_se], shape) * sending
        if self.objective == "delay":
            se, sending = se.sum(axis=2, keepdims=True), sending.any(axis=2, keepdims=True)
            weight = np.sqrt(self.queue)
        else:
            se, weight = se * np.minimum(self.queue, self.per_cell)[:, None], 1
        ttis = sending.sum(axis=0)
        utility = UTILITIES[self.objective](se.sum(axis=0) / np.maximum(ttis, 1))
        return weight * (ttis / 20 * utility).sum(axis=1)


@pytest.mark.parametrize("options", CASES.values(), ids=CASES)
def test_harm_is_the_own_gain_less_what_silence_would_give_the_others(options):
    envs = uav_env.per_cell_env(1, **({"sites": 3} | options))
    setup, rng, harmed = envs.setup, np.random.default_rng(0), 0.0
    seen, _ = envs.reset(seed=3)
    for tti in range(60 if setup.bursty else 20):
        fields = envs.track.decode(seen)
        if tti % 20 == 0 or setup.scenario.link.adaptation == "outer_loop":
            gain, paid, costs = envs.simulation.true_gains(0), 0, []
            parts = PlainParts(setup, fields["queue"].round())
        seen, reward, _, _, info = envs.step(rng.uniform(-0.5, 1, envs.action_space.shape))
        power, sending = info["power_mw"].reshape(setup.rows, -1), info["active"].ravel()
        parts.sending.append(sending)
        se, ground = plain_se(gain, power, setup.scenario), fields["ground"] > 0

        def penalty(rates, power=power, sending=sending, ground=ground, gain=gain, costs=costs):
            if not ground.any():
                return 0.0, 0.0
            quiet = plain_se(gain, power * ground[:, None], setup.scenario)[ground].sum()
            cost = 1 - rates[ground].sum() / quiet
            excess = (sum(costs) + cost - 0.1 * (len(costs) + 1)) / 20
            return 20 * sending.sum() * max(excess, 0), cost

        value = parts.value(se)
        expected = value - paid
        for cell in np.unique(setup.cell_of_row[sending]):
            without = plain_se(gain, power * (setup.cell_of_row != cell)[:, None], setup.scenario)
            harm = np.delete(parts.value(without) - value, cell).sum()
            harm += penalty(se)[0] - penalty(without)[0]
            expected[cell] -= harm
            harmed += harm
        # Gains and logarithms are in single precision.
        np.testing.assert_allclose(reward, expected, rtol=1e-4, atol=2e-5)
        paid = value
        parts.se.append(se)
        costs.append(penalty(se)[1])
    assert harmed > 0.1


@pytest.mark.parametrize("objective", ["max_sum", "max_sum_qos", "proportional_fair"])
def test_without_interference_the_cells_rewards_add_up_to_the_networks(objective):
    envs = uav_env.per_cell_env(1, gains=np.diag([1e-11, 1e-13, 1e-12]), objective=objective)
    envs.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-1, 1, (20, *envs.action_space.shape)):
        _, reward, _, _, info = envs.step(action)
        assert reward.sum() == pytest.approx(info["true_reward"][0], abs=1e-5)


def test_shared_is_the_networks_reward_and_individual_the_cells_rate():
    found = {}
    for reward in "shared", "individual":
        envs = uav_env.per_cell_env(2, task="small", reward=reward)
        envs.reset(seed=0)
        _, found[reward], _, _, info = envs.step(np.zeros(envs.action_space.shape))
    np.testing.assert_array_equal(found["shared"], info["true_reward"])
    np.testing.assert_allclose(found["individual"], info["se"][:, 0] / 4)


def test_an_objective_without_cell_parts_is_refused_for_harm_alone(monkeypatch):
    class Mine(uav_env.Objective):
        def value(self, rows, networks):
            return rows["interval_se"].sum(axis=1)

    monkeypatch.setitem(uav_env.OBJECTIVES, "mine", Mine)
    with pytest.raises(InputError, match="cell_utility"):
        uav_env.per_cell_env(1, sites=1, objective="mine")
    envs = uav_env.per_cell_env(1, "neighbours", sites=1, objective="mine", reward="shared")
    envs.reset(seed=0)
    assert envs.step(np.zeros(envs.action_space.shape))[1][0] > 0
