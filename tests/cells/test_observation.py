"""A cell's observation holds what the manual says, and nothing that the cell may not know."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import uav_env
from uav_env import observations

CELLS = 14
BUSY = {"upload_bits": 1e6, "arrivals_per_cell_s": 80, "duration_s": 0.1, "warm_up_s": 0}
seeds, cells = st.integers(0, 10**6), st.integers(0, CELLS - 1)
tracks = st.sampled_from(["local", "neighbours"])


def random_gains(rng):
    return 10 ** rng.uniform(-14, -12, (CELLS, CELLS)) + 1e-11 * np.eye(CELLS)


def history(gains, actions, track, **options):
    """Return the observations [TTI, cell, value], from the reset on."""
    envs = uav_env.per_cell_env(1, track, gains=gains, reward="shared", **options)
    return np.array([envs.reset(seed=0)[0], *(envs.step(action)[0] for action in actions)])


def neighbours_of(cell, gains):
    return [other for other in np.argsort(-gains[cell]) if other != cell][:8]


@given(seeds, cells, tracks)
@settings(max_examples=12)
def test_the_gains_of_far_links_do_not_show(seed, cell, track):
    rng = np.random.default_rng(seed)
    gains, actions = random_gains(rng), rng.uniform(-1, 1, (6, CELLS, 4))
    heard = [cell, *(neighbours_of(cell, gains) if track == "neighbours" else [])]
    changed = random_gains(rng)
    changed[cell], changed[:, heard] = gains[cell], gains[:, heard]
    before, after = history(gains, actions, track), history(changed, actions, track)
    np.testing.assert_array_equal(before[:, cell], after[:, cell])
    assert not np.array_equal(before, after)


@given(seeds, cells, st.integers(0, 4))
@settings(max_examples=12)
def test_what_a_neighbour_does_shows_only_after_the_delay(seed, cell, delay):
    rng = np.random.default_rng(seed)
    gains, actions, tti = random_gains(rng), rng.uniform(-0.5, 1, (9, CELLS, 4)), 2
    others = np.arange(CELLS) != cell
    gains[others, cell] = 0  # so the cell learns of the others by their reports alone
    changed = actions.copy()
    changed[tti:, others] = rng.uniform(-0.5, 1, changed[tti:, others].shape)
    before, after = (
        history(gains, each, "neighbours", delay_ttis=delay)[:, cell] for each in (actions, changed)
    )
    moved = (before != after).any(axis=1)
    assert np.flatnonzero(moved)[0] == tti + 1 + delay
    before, after = (history(gains, each, "local")[:, cell] for each in (actions, changed))
    np.testing.assert_array_equal(before, after)


@given(seeds, tracks, st.sampled_from([1, 3]))
@settings(max_examples=8)
def test_other_cells_present_state_does_not_show(seed, track, per_cell):
    envs = uav_env.per_cell_env(
        1,
        track,
        sites=3,
        traffic="bursty",
        objective="delay",
        uavs_per_cell=per_cell,
        scenario={"traffic": BUSY},
    )
    envs.reset(seed=seed)
    for _ in range(45):
        seen = envs.step(np.zeros(envs.action_space.shape))[0]
    cell = int(seen[:, envs.fields["queue"]].argmax())
    simulation = copy.deepcopy(envs.simulation)
    rows, others = simulation.rows[0], envs.setup.cell_of_row != cell
    rows["queue"][others] += 5
    rows["interval_se"][others] += 1
    rows["serving_gain"][others] *= 2
    rows["ground"][others] = True
    rows["uav"]["bits_left"][others] = 123
    after = simulation.observe_cells()[0]
    np.testing.assert_array_equal(after[cell], seen[cell])
    assert (np.delete(after, cell, 0) != np.delete(seen, cell, 0)).any(axis=1).all()


def test_the_fields_are_what_a_link_budget_gives():
    rng = np.random.default_rng(1)
    gains, action = random_gains(rng), rng.uniform(-0.5, 0.5, (CELLS, 4))
    envs = uav_env.per_cell_env(1, "neighbours", gains=gains, objective="max_sum")
    envs.reset(seed=0)
    for _ in range(3):
        seen, _, _, _, info = envs.step(action)
    scenario, fields = envs.setup.scenario, envs.track.decode(seen)
    snr = gains * scenario.p_max_mw / scenario.radio.noise_mw
    density = 20 * ((action + 1) / 2) ** 8
    density /= np.maximum(density.mean(axis=1, keepdims=True), 1)
    signal = np.diag(snr)[:, None] * density
    interference = snr.T @ density - signal
    near = np.array([neighbours_of(cell, gains) for cell in range(CELLS)])
    to_near = np.take_along_axis(snr, near, axis=1)
    rate = np.log2(1 + signal / (1 + interference)).mean(axis=1)
    charged = signal / (1 + interference) / (1 + interference + signal)
    price = np.einsum("ck,ckb->cb", to_near, charged[near])
    earning = np.diag(snr)[:, None] / (1 + interference + signal)
    expected = {
        "active": 1,
        "gain": np.diag(snr),
        "cross_gain": to_near,
        "last_action": 2 * (density / 20) ** (1 / 8) - 1,
        "sinr": signal / (1 + interference),
        "rate": rate,
        "bits_left": 1,
        "interference": interference,
        "tti": 3 / 20,
        "queue": 1,
        "ground": 0,
        "neighbour_gain": to_near,
        "neighbour_interference": interference[near],
        "neighbour_signal": signal[near],
        "neighbour_rate": rate[near],
        "neighbour_queue": 1,
        "neighbour_ground": 0,
        "price": price,
        "earning_over_price": np.clip(np.log10(earning / price), -2, 2),
    }
    assert list(expected) == list(envs.fields)
    for name, value in expected.items():  # the observation is in single precision
        np.testing.assert_allclose(fields[name].squeeze(), value, 1e-4, 1e-5, err_msg=name)
    np.testing.assert_allclose(info["se"][:, 0], rate, rtol=1e-5)


@pytest.mark.parametrize("task", ["estimated", "flight"])
def test_cross_gains_are_the_reports_that_the_central_track_gets(task):
    envs, central = uav_env.per_cell_env(1, task=task), uav_env.UAVUplinkEnv(task=task)
    fields, whole = envs.track.decode(envs.reset(seed=5)[0]), central.reset(seed=5)[0]
    reported = observations.snr(whole) * (1 - np.eye(envs.cells)) * whole["active"][:, None]
    strongest = -np.sort(-reported, axis=1)[:, :8]
    np.testing.assert_allclose(fields["cross_gain"][:, 0], strongest, rtol=1e-4, atol=1e-5)


def test_a_uavs_last_power_follows_it_to_its_new_row():
    options = {"traffic": "bursty", "objective": "delay", "scenario": {"traffic": BUSY}}
    envs = uav_env.per_cell_env(1, sites=2, uavs_per_cell=3, trace=True, **options)
    rng, moved = np.random.default_rng(0), 0
    seen, before = envs.reset(seed=0)
    for _ in range(99):
        shown = envs.track.power_share(seen[:, envs.fields["last_action"]]).sum(axis=2)
        seen, _, _, _, info = envs.step(rng.uniform(-1, 1, envs.action_space.shape))
        sent = dict(zip(before["uav"].flat, before["power_mw"].sum(axis=2).flat, strict=True))
        active = info["active"]
        expected = [sent.get(uav, 0) / envs.setup.scenario.p_max_mw for uav in info["uav"][active]]
        np.testing.assert_allclose(shown[active], expected, rtol=1e-4, atol=1e-9)
        moved += np.sum(active & (info["uav"] != before["uav"]) & (shown > 0))
        before = info
    assert moved > 3


@pytest.mark.parametrize("task", uav_env.TASKS)
def test_every_task_stays_within_the_space_and_near_unit_scale(task):
    envs = uav_env.per_cell_env(1, "neighbours", task=task, shifted=True)
    envs.action_space.seed(0)
    seen = [envs.reset(seed=0)[0], *(envs.step(envs.action_space.sample())[0] for _ in range(45))]
    assert all(each in envs.observation_space for each in seen)
    assert np.abs(seen).max() < 10 and np.quantile(np.abs(seen), 0.99) < 3
