"""A user's own objective or traffic model, and the fields that the manual lets it read."""

import re
import runpy

import numpy as np
import pytest

import uav_env
from uav_env.observations import queue_length


def test_one_class_and_one_line_add_an_objective_and_a_traffic_model(root, monkeypatch):
    monkeypatch.setitem(uav_env.OBJECTIVES, "sum_of_roots", None)  # so that both are taken out
    monkeypatch.setitem(uav_env.TRAFFIC_MODELS, "swarms", None)
    runpy.run_path(root / "examples/own_objective.py")

    envs = uav_env.UAVUplinkVectorEnv(2, scenario="small", objective="sum_of_roots")
    envs.reset(seed=0)
    total = sum(envs.step(envs.action_space.sample())[1] for _ in range(4))
    assert total == pytest.approx([np.sqrt(outcome.se).sum() for outcome in envs.outcome()])

    env = uav_env.UAVUplinkEnv(sites=1, traffic="swarms", step="interval")
    env.reset(seed=0)
    for _ in range(env.setup.intervals):
        env.step(-np.ones((3, 20)))
    assert set(np.diff(env.outcome().backlog) % 5) == {0} and env.outcome().backlog[-1] > 20


def documented_fields(root):
    """Return the names in the manual's three tables: of rows, of their UAVs and of networks."""
    page = (root / "docs/environment.md").read_text("utf-8")
    tables = re.findall(r"^\| Field of .*?\n\n", page, re.MULTILINE | re.DOTALL)
    return [re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE) for table in tables]


@pytest.mark.parametrize("traffic", ["full_buffer", "bursty"])
def test_each_field_that_an_objective_may_read_holds_what_the_manual_says(
    root, monkeypatch, traffic
):
    """Every field is worked out again from the env's public outputs, through four intervals."""
    told = {}

    class Spy(uav_env.Objective):
        def begin_interval(self, network, uavs, time_s):
            told["everyone"] = uavs.copy()

        def value(self, rows, networks):
            told["rows"], told["network"] = rows[0].copy(), networks[0].copy()
            return np.zeros(1)

    monkeypatch.setitem(uav_env.OBJECTIVES, "spy", Spy)
    load = {"arrivals_per_cell_s": 150, "upload_bits": 2e4, "full_buffer_intervals": 4}
    load |= {"active_fraction": 0.5, "duration_s": 0.02, "warm_up_s": 0}
    scenario = {"preset": "small", "ground": {"enabled": True}, "traffic": load}
    env = uav_env.UAVUplinkEnv(scenario=scenario, traffic=traffic, objective="spy", trace=True)
    observation, info = env.reset(seed=1)
    bits, ended = np.zeros(len(told["everyone"])), 0
    for clock in range(1, 17):
        if clock % 4 == 1:
            first, gains, rate, cost = observation, env.true_gains().astype(float), 0, 0
            held, power_mw = first["active"] > 0, 0
        observation, *_, info = env.step(np.full((9, 4), 0.9))
        rate, cost = rate + info["se"] / 4, cost + info["cost"] / 4
        power_mw = np.where(info["active"], info["power_mw"].sum(axis=1), power_mw)
        if clock % 4 == 1:
            ids = info["uav"]
        np.add.at(bits, ids[held], info["se"][held] * 9e3)
        own = np.einsum("iis->is", gains)
        heard = np.einsum("js,jis->is", info["power_mw"], gains) - own * info["power_mw"]
        occupied, left = held | (first["ground"] > 0), 2e4 - bits[ids] * (traffic == "bursty")
        rows = {
            "interval_se": rate,
            "sharers": held,
            "queue": queue_length(first),
            "sending": info["active"],
            "serving_gain": own.mean(axis=1) * occupied,
            "interference": 1 + heard.mean(axis=1) / (9e6 / 4 * 10**-17.1),
            "ground": first["ground"],
        }
        uav = told["rows"]["uav"]
        finished = held & (left < 1e-6)
        ended += finished.sum()
        uavs = {
            "id": ids,
            "arrival_s": told["everyone"]["arrival_s"][ids],
            "finish_s": np.where(finished, uav["finish_s"].clip((clock - 4) / 1e3, clock / 1e3), 0),
            "bits_left": left.round(6),
            "bits_sent": bits[ids],
            "last_power_mw": power_mw,
        }
        network = {"elapsed": ((clock - 1) % 4 + 1) / 4, "clock": clock}
        network |= {"interval_cost": cost, "running": True}
        for name, expected in rows.items():
            np.testing.assert_allclose(told["rows"][name], expected, rtol=1e-4, err_msg=name)
        for name, expected in uavs.items():
            np.testing.assert_allclose(uav[name][held], expected[held], atol=1e-5, err_msg=name)
            assert not uav[name][~occupied].any()
        assert {name: told["network"][name] for name in network} == pytest.approx(network)
    assert cost > 0 and (ended > 0) == (traffic == "bursty")
    assert documented_fields(root) == [[*rows, "uav"], list(uavs), list(network)]


def test_an_objective_must_give_a_value_for_each_network(monkeypatch):
    class OnlyTheFirst(uav_env.Objective):
        def value(self, rows, networks):
            return rows["interval_se"][:1].sum(axis=1)

    monkeypatch.setitem(uav_env.OBJECTIVES, "first", OnlyTheFirst)
    envs = uav_env.UAVUplinkVectorEnv(3, scenario="small", objective="first")
    envs.reset(seed=0)
    with pytest.raises(uav_env.InputError, match="one number for each network"):
        envs.step(envs.action_space.sample())
