"""The experts' optimizer, against closed forms and exhaustive searches."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.experts.ascent import Channel, Iterate, ascend
from baselines.experts.objectives import OBJECTIVES
from baselines.model.goodput import goodput_table
from baselines.model.rates import random_powers
from baselines.model.utilities import ALPHA_FAIR, MINIMUM, SUM_WITH_FLOORS, Utility
from uav_env.radio import mcs
from uav_env.scenario.parameters import Link

SMOOTH = OBJECTIVES["proportional_fair"].cold


def utility_of(links, kind=ALPHA_FAIR, uavs=None, **fields):
    return Utility.sum_of_logs(uavs or links, links)._replace(kind=kind, **fields)


def start_of(links, segments, ttis=1):
    return Iterate(random_powers(0, (ttis, segments, links)), np.zeros(links))


def sinr_of(snr, power):
    """[TTI, segment, link], for a flat snr[tx, rx]."""
    signal = power * np.diag(snr)
    return signal / (1 + power @ (snr * (1 - np.eye(len(snr)))))


def rates_of(snr, power):
    return np.log2(1 + sinr_of(snr, power)).mean(axis=(0, 1))


def test_one_link_fills_the_water():
    snr = np.array([8.0, 2.0, 1.0, 0.1])
    level = (4 + (1 / snr[:3]).sum()) / 3
    point = ascend(Channel(snr[:, None, None]), utility_of(1), start_of(1, 4), SMOOTH)
    assert point.power.ravel() == pytest.approx(np.maximum(level - 1 / snr, 0), abs=0.03)


def test_two_equal_interferers_split_the_band_and_double_their_density():
    snr = np.full((2, 2), 100.0)
    point = ascend(Channel(snr[None]), utility_of(2), start_of(2, 4), SMOOTH)
    assert rates_of(snr, point.power) == pytest.approx(np.log2(201) / 2, rel=1e-3)


@pytest.mark.parametrize("alpha", [0.6, 1.0, 3.0, 8.0])
def test_weighted_fairness_reaches_the_best_point_of_a_fine_grid(alpha):
    snr, weight = np.array([[300.0, 40], [10, 100]]), np.array([3.0, 2.0])
    levels = np.geomspace(1e-3, 1, 400)
    rates = np.log2(1 + sinr_of(snr, np.array(list(product(levels, levels)))))
    worth = np.log(rates) if alpha == 1 else rates ** (1 - alpha) / (1 - alpha)
    utility = utility_of(2, weight=weight, alpha=alpha)
    best, start = rates[(worth @ weight).argmax()], start_of(2, 1)
    for nudge in 1 + 1e-6 * np.arange(20):  # as another processor's rounding would
        point = ascend(
            Channel(snr[None]), utility, start._replace(power=nudge * start.power), SMOOTH
        )
        assert rates_of(snr, point.power) == pytest.approx(best, rel=0.01)


def test_a_large_alpha_does_not_overflow_on_rates_near_zero():
    snr = np.diag([1e-5, 1e-4])  # rate^-10 is beyond single precision
    point = ascend(Channel(snr[None]), utility_of(2, alpha=10.0), start_of(2, 1), SMOOTH)
    assert point.power[0, 0, 0] == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_max_min_with_one_slot_reaches_the_perron_bound(seed):
    snr = 10 ** np.random.default_rng(seed).uniform(0, 2, (5, 5)) + 300 * np.eye(5)
    coupling = snr.T / np.diag(snr)[:, None] - np.eye(5)
    radius = max(
        np.abs(np.linalg.eigvals(coupling + np.outer(1 / np.diag(snr), limited))).max()
        for limited in np.eye(5)
    )
    point = ascend(
        Channel(snr[None]), utility_of(5, MINIMUM), start_of(5, 1), OBJECTIVES["max_min"].cold
    )
    assert rates_of(snr, point.power).min() == pytest.approx(np.log2(1 + 1 / radius), rel=5e-3)


def test_what_a_link_has_earned_goes_to_the_other():
    snr = np.array([[100.0, 20], [20, 100]])
    utility = utility_of(2, MINIMUM, earned=np.array([1.0, 0.0]))
    point = ascend(Channel(snr[None]), utility, start_of(2, 1), OBJECTIVES["max_min"].cold)
    first, second = rates_of(snr, point.power)
    assert second - first == pytest.approx(1, abs=0.02) and point.power.max() > 0.99


def test_a_floor_is_met_at_the_least_cost_to_the_sum():
    snr = np.array([[1000.0, 5], [200, 30]])
    levels = np.linspace(0, 1, 401) ** 2
    rates = np.log2(1 + sinr_of(snr, np.array(list(product(levels, levels)))))
    best = rates[rates.min(axis=1) >= 0.8].sum(axis=1).max()
    utility = utility_of(2, SUM_WITH_FLOORS, floor=np.full(2, 0.8), penalty=10.0)
    point = ascend(Channel(snr[None]), utility, start_of(2, 1), OBJECTIVES["max_sum_qos"].cold)
    found = rates_of(snr, point.power)
    assert found.min() > 0.795 and found.sum() == pytest.approx(best, rel=5e-3)


def test_a_shared_floor_leaves_the_uav_just_the_power_that_it_allows():
    snr = np.array([[100.0, 50], [0, 15]])  # undisturbed, the second link has a rate of 4
    utility = utility_of(2, uavs=1, scale=np.array([1, 1 / 4]), ground_floor=0.75, penalty=20.0)
    start = Iterate(np.ones((1, 1, 2)), np.zeros(2))
    point = ascend(Channel(snr[None]), utility, start, OBJECTIVES["protect_ground"].cold)
    assert point.power.ravel() == pytest.approx([(15 / 7 - 1) / 50, 1], rel=0.02)


def test_a_pooled_cell_serves_the_uav_whose_rate_counts_for_more():
    snr = np.full((2, 2), 100.0)
    utility = utility_of(2, scale=np.array([0.3, 1.0]), group=np.zeros(2, int))
    point = ascend(Channel(snr[None]), utility, start_of(2, 4), SMOOTH)
    assert rates_of(snr, point.power) == pytest.approx([0, np.log2(101)], abs=0.01)


def test_power_above_a_ceiling_is_not_spent_where_it_disturbs():
    snr = np.array([[1e4, 100], [0, 10]])
    point = ascend(Channel(snr[None], 31.0), utility_of(2, alpha=0.0), start_of(2, 1), SMOOTH)
    assert sinr_of(snr, point.power)[0, 0, 0] == pytest.approx(31, rel=0.1)


def test_a_weak_uav_gathers_its_power_until_a_block_can_be_decoded():
    snr, table = np.array([[0.08]]), goodput_table(Link())  # -11 dB; the lowest scheme needs -6
    start = Iterate(np.ones((1, 20, 1)), np.zeros(1))
    gentle = SMOOTH._replace(step_size=0.15, relative=1.0, floor=0.0, noise=0.0)
    power = ascend(Channel(snr[None], goodput=table), utility_of(1), start, gentle).power.ravel()
    assert 1 <= (power > 0).sum() <= 6 and power.sum() == pytest.approx(20, rel=1e-3)
    assert 10 * np.log10(0.08 * power[power > 0].min()) > mcs.SINR_DB_AT_10[0]


@given(st.integers(0, 999), st.integers(1, 18), st.sampled_from(list(OBJECTIVES)), st.booleans())
def test_an_ascent_keeps_the_limits_on_gains_of_any_range(seed, links, objective, blocks):
    rng = np.random.default_rng(seed)
    snr = 10 ** rng.uniform(-12, 18, (3, links, links)) * (rng.random((links, links)) < 0.9)
    kind = {"max_min": MINIMUM, "max_sum_qos": SUM_WITH_FLOORS}.get(objective, ALPHA_FAIR)
    channel = Channel(snr, goodput=goodput_table(Link())) if blocks else Channel(snr)
    utility = utility_of(links, kind, floor=np.full(links, 0.8), penalty=10.0)
    point = ascend(channel, utility, start_of(links, 3, 2 - blocks), OBJECTIVES[objective].cold)
    assert np.isfinite(point.log_multiplier).all() and point.power.any()
    assert (point.power >= 0).all() and (point.power.mean(axis=1) <= 1 + 1e-5).all()
