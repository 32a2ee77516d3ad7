import numpy as np
import pytest

from baselines import make_policy
from baselines.rollout import geometric_mean
from uav_env import UAVUplinkVectorEnv, load_scenario
from uav_env.seeds import episode_seed

DROPS = 40


def play(preset, purpose, **open_loop):
    """Return every user's SE, and each UAV's share of its power limit, under OLPC."""
    scenario = load_scenario(preset).updated({"open_loop": open_loop})
    env = UAVUplinkVectorEnv(DROPS, scenario=scenario.updated({"radio": {"ttis_per_interval": 1}}))
    seen, _ = env.reset(seed=[episode_seed(purpose, 0, drop) for drop in range(DROPS)])
    info = env.step(make_policy("olpc", env).predict(seen)[0])[-1]
    se = np.concatenate([part for each in env.outcome() for part in (each.se, each.ground_se)])
    return se, info["power_mw"].sum(axis=-1)[seen["active"] > 0] / scenario.p_max_mw


@pytest.mark.parametrize("preset", ["3gpp_uma", "3gpp_rma"])
def test_open_loop_control_leaves_most_uavs_below_their_limit(preset):
    assert np.mean(play(preset, "test")[1] > 0.999) < 0.1


@pytest.mark.parametrize("preset", ["3gpp_uma", "3gpp_rma"])
def test_no_setting_nearby_beats_the_presets_open_loop(preset):
    own = load_scenario(preset).open_loop
    best = geometric_mean(play(preset, "tuning")[0])
    # At a loss of about 100 dB, 0.1 more of alpha is made up for by 10 dB less of P0.
    for slope, level_db in [(0, -4), (0, 4), (-0.1, 0), (0.1, 0), (-0.1, 4), (0.1, -4)]:
        other = {"alpha": own.alpha + slope, "p0_dbm": own.p0_dbm - 100 * slope + level_db}
        assert geometric_mean(play(preset, "tuning", **other)[0]) < 1.005 * best
