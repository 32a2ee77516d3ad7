import numpy as np
import pytest

from baselines.rollout import Played
from uav_bench import statistics
from uav_env import Setup


@pytest.mark.parametrize("episodes", [6, 30])
def test_intervals_cover_a_known_gain_95_times_in_100(episodes, monkeypatch):
    """UAVs of an episode share its luck, so resampling UAVs would cover far less often."""
    monkeypatch.setattr(statistics, "RESAMPLES", 100)
    rng, covered = np.random.default_rng(0), []
    for _ in range(200):
        theirs = np.exp(rng.normal(0, 0.5, (episodes, 1)) + rng.normal(0, 0.1, (episodes, 10)))
        ours = 1.2 * theirs * np.exp(rng.normal(0, 0.2, (episodes, 1)))
        low, high = statistics.gains(list(ours), list(theirs))[1]["geometric_mean"]
        covered.append(low <= 20 <= high)
    assert 0.88 <= np.mean(covered) <= 0.99


def test_pairing_removes_the_luck_of_the_network():
    theirs = list(np.random.default_rng(0).lognormal(size=(10, 5)))
    gain, interval = statistics.gains([1.5 * each for each in theirs], theirs)
    assert list(gain.values()) == pytest.approx([50] * 7)
    np.testing.assert_allclose(list(interval.values()), 50)


def test_a_repeated_episode_counts_twice():
    samples = [np.array([3.0, 1]), np.array([]), np.array([2.0, 8, 5])]
    values = statistics.pooled(samples)(np.array([0, 0, 2, 1]))
    together = [3, 1, 3, 1, 2, 8, 5]
    assert values[[0, 2, 4, 6]] == pytest.approx(
        [*np.percentile(together, [10, 50]), np.mean(together), 4 / 3]
    )


@pytest.mark.parametrize(("per_second", "growing"), [(0, False), (3, False), (12, True)])
def test_growing_queues_are_flagged(per_second, growing):
    backlog = 50 + per_second * 0.02 * np.arange(420) + 5 * np.cos(np.arange(420) / 7)
    episodes = [Played(np.ones(2), np.ones(2, bool), backlog, np.ones(1), {})]
    entry = statistics.summary(episodes, {"olpc": episodes}, Setup.from_options(traffic="bursty"))
    assert entry["backlog_growth"] == pytest.approx(per_second / 120, abs=0.005)
    assert entry["queues_growing"] == growing
