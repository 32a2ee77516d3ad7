import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

from baselines.rollout import Played, describe
from uav_bench.stats import bootstrap, summary
from uav_env import Setup


@pytest.mark.parametrize("episodes", [3, 6, 30])
def test_intervals_cover_a_known_gain_95_times_in_100(episodes, monkeypatch):
    """UAVs of an episode share its luck, so resampling UAVs would cover far less often.

    The bounds are three standard errors of 3,000 trials, less half a point for few resamples.
    """
    monkeypatch.setattr(bootstrap, "RESAMPLES", 400)
    rng, trials = np.random.default_rng(0), 3000
    log_gains = np.log(1.2) + rng.normal(0, 0.2, (episodes, trials))
    draws = bootstrap.Bootstrap(np.arange(episodes)).estimate(
        lambda weights: np.exp(weights @ log_gains / episodes)
    )[1]
    low, high = bootstrap.interval(draws).T
    assert 0.933 <= np.mean((low <= 1.2) & (high >= 1.2)) <= 0.962


def test_the_interval_of_a_gain_resamples_episodes_and_not_uavs():
    rng = np.random.default_rng(0)
    theirs = np.exp(rng.normal(0, 0.5, (30, 1)) + rng.normal(0, 0.1, (30, 10)))
    log_gains = rng.normal(0.2, 0.2, 30)
    ours = theirs * np.exp(log_gains)[:, None]
    found = summary.gains(list(ours), list(theirs))[1]["geometric_mean"]
    students = stats.ttest_1samp(log_gains, 0).confidence_interval()
    assert found == pytest.approx(100 * np.expm1(students), abs=0.8)


def test_episodes_of_one_drop_are_resampled_together():
    ours, theirs = (list(each) for each in np.random.default_rng(0).lognormal(size=(2, 5, 6)))
    repeated = summary.gains(ours * 40, theirs * 40, np.arange(200) % 5)[1]
    assert repeated["mean"] == pytest.approx(summary.gains(ours, theirs)[1]["mean"])


def test_pairing_removes_the_luck_of_the_network():
    theirs = list(np.random.default_rng(0).lognormal(size=(10, 5)))
    gain, interval = summary.gains([1.5 * each for each in theirs], theirs)
    assert list(gain.values()) == pytest.approx([50] * 7)
    np.testing.assert_allclose(list(interval.values()), 50)


@given(st.lists(st.tuples(st.integers(0, 3), st.lists(st.floats(0, 9), max_size=5)), min_size=1))
def test_an_episode_counts_as_often_as_it_is_drawn(episodes):
    samples = [np.array(values, float) for _, values in episodes]
    drawn = [values for times, values in episodes for _ in range(times) if values]
    assume(drawn)
    values = summary.pooled(samples)(np.array([[times for times, _ in episodes]], float))[0]
    expected = [*describe(np.concatenate(drawn)).values(), np.mean([min(each) for each in drawn])]
    assert values == pytest.approx(expected)


@pytest.mark.parametrize(("per_second", "growing"), [(0, False), (3, False), (12, True)])
def test_growing_queues_are_flagged(per_second, growing):
    backlog = 50 + per_second * 0.02 * np.arange(420) + 5 * np.cos(np.arange(420) / 7)
    episodes = [Played(np.ones(2), np.ones(2, bool), backlog, np.ones(1), {})]
    entry = summary.summary(episodes, {"olpc": episodes}, Setup.from_options(traffic="bursty"))
    assert entry["backlog_growth"] == pytest.approx(per_second / 120, abs=0.005)
    assert entry["queues_growing"] == growing
