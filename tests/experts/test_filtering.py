"""The filter of the gains, against the true gains and a textbook Kalman filter."""

import numpy as np
import pytest

from baselines.model.gain_filter import INTERFERENCE_NOISE, GainFilter, drift
from baselines.model.links import ActiveLinks
from uav_env import UAVUplinkEnv


def network(knowledge, intervals=1, observe="wideband", **sections):
    scenario = {"knowledge": knowledge, "traffic": {"full_buffer_intervals": intervals}}
    env = UAVUplinkEnv(sites=2, active_fraction=1.0, observe=observe, scenario=scenario | sections)
    return env, ActiveLinks.of(env.reset(seed=1)[0], env.setup)


def true_snr(env):
    scenario = env.setup.scenario
    return env.true_gains().mean(axis=2) * scenario.p_max_mw / scenario.radio.noise_mw


def misjudged_db(env, belief):
    """The error of the gains, weighted by their part in each cell's interference."""
    true = true_snr(env)
    part = true * (1 - np.eye(len(true)))
    error_db = 10 * np.log10(belief.snr().mean(axis=0) / true)
    return np.sqrt(np.mean((part * error_db**2).sum(axis=0) / part.sum(axis=0)))


def sound(env, links, belief, ttis, planned=lambda power: power):
    """Play random powers, and let the filter listen."""
    rng, actions = np.random.default_rng(0), env.setup.actions
    for _ in range(ttis):
        power = rng.random((actions.segments, actions.rows)) * rng.random(actions.rows) ** 3
        seen = env.step(actions.from_power_mw(power.T * actions.p_max_mw / actions.segments))[0]
        before, links = links, links.later(seen)
        belief.listen(before, planned(power), links)


def test_the_updates_are_those_of_a_textbook_extended_kalman_filter():
    env, links = network({"error_db": 4})
    belief, true, rng = GainFilter(links), true_snr(env), np.random.default_rng(0)
    others = np.arange(1, 6)  # as heard by cell 0
    mean, covariance = np.log(links.snr[0, others, 0]), np.eye(5) * (0.4 * np.log(10)) ** 2
    for power in rng.random((8, 6)):
        heard = 1 + power @ (true * (1 - np.eye(6)))
        belief.measure_interference(power[None], heard)
        parts = power[others] * np.exp(mean)
        slope = parts / (1 + parts.sum())
        gain = covariance @ slope / (slope @ covariance @ slope + INTERFERENCE_NOISE**2)
        mean = mean + gain * np.log(heard[0] / (1 + parts.sum()))
        covariance = covariance - np.outer(gain, slope @ covariance)
    assert np.log(belief.snr()[0, others, 0]) == pytest.approx(mean, abs=1e-3)


@pytest.mark.parametrize("observe", ["wideband", "segments"])
@pytest.mark.parametrize("knowledge", [{"error_db": 4}, {"reported_cells": 2}], ids=str)
def test_listening_finds_the_gains_that_matter(knowledge, observe):
    env, links = network(knowledge, observe=observe)
    belief = GainFilter(links)
    before = misjudged_db(env, belief)
    assert np.diag(belief.snr().mean(axis=0)) == pytest.approx(np.diag(true_snr(env)), rel=1e-3)
    sound(env, links, belief, 19)
    assert before > 2.5 and misjudged_db(env, belief) < 0.4 * before


def test_the_filter_is_not_misled_when_another_policy_acts():
    env, links = network({"error_db": 4})
    belief = GainFilter(links)
    sound(env, links, belief, 19, planned=np.ones_like)
    assert misjudged_db(env, belief) < 1.2


def test_reports_of_hovering_uavs_are_averaged_over_intervals():
    env, links = network({"error_db": 4}, intervals=10)
    belief, levels = GainFilter(links), [np.log(links.snr[0])]
    for _ in range(8):
        for _ in range(20):
            seen = env.step(env.action_space.low)[0]
        links = ActiveLinks.of(seen, env.setup)
        belief = GainFilter(links, belief)
        levels.append(np.log(links.snr[0]))
    cross = ~np.eye(6, dtype=bool)
    assert belief.mean[cross] == pytest.approx(np.mean(levels, axis=0)[cross], abs=1e-3)


def test_a_row_whose_uav_has_changed_is_learnt_anew():
    env, links = network({"error_db": 1})
    other = ActiveLinks.of(env.reset(seed=2)[0], env.setup)
    assert GainFilter(other, GainFilter(links)).mean == pytest.approx(GainFilter(other).mean)


def test_the_drift_is_about_what_flight_does_to_the_gains():
    env, _ = network({}, intervals=40, flight={"path": "straight"})
    levels = []
    for _ in range(39):
        levels.append(np.log(np.where((snr := true_snr(env)) > 0, snr, np.nan)))
        for _ in range(20):
            env.step(env.action_space.low)
    change = np.abs(np.array(levels[5:]) - levels[:-5])
    measured = (np.nanmedian(change) / 0.6745) ** 2  # the median leaves out the switches of beam
    assert drift(env.setup.scenario, 5) == pytest.approx(measured, rel=0.35)
