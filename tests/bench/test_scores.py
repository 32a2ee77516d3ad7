"""The statistics over tasks, against their definitions in Agarwal et al. (2021) through SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from uav_bench.stats import bootstrap, scores

TABLES = arrays(float, (4, 5), elements=st.integers(-3, 9))  # [task, run], with many ties


def exact(values):
    """Runs whose scores have no noise from the test episodes."""
    return scores.Runs(values, np.tile(values, (bootstrap.RESAMPLES, 1)))


@given(TABLES, st.integers(1, 4))
def test_the_interquartile_mean_trims_a_quarter_from_each_end(table, tasks):
    found = scores.interquartile_mean(list(table[:tasks]))
    assert found == pytest.approx(stats.trim_mean(table[:tasks], 0.25, axis=None))


def test_a_task_with_more_runs_weighs_no_more():
    tasks = [np.array([0.0]), np.array([10.0]), np.array([20.0]), np.full(9, 90.0)]
    assert scores.interquartile_mean(tasks) == 15


@given(TABLES, TABLES)
def test_the_chance_of_improvement_is_the_mean_mann_whitney_statistic(ours, theirs):
    u = stats.mannwhitneyu(ours, theirs, axis=1, method="asymptotic").statistic
    assert scores.improvement(list(ours), list(theirs)) == pytest.approx(u.mean() / 25)


@given(TABLES)
def test_a_profile_is_the_share_of_runs_above_each_threshold(table):
    thresholds = np.arange(-4, 10)
    expected = stats.ecdf(table.ravel()).sf.evaluate(thresholds)
    assert scores.profile(list(table), thresholds) == pytest.approx(expected)


def test_the_stratified_bootstrap_resamples_each_tasks_runs_apart():
    table = np.random.default_rng(0).normal(np.arange(0, 80, 10)[:, None], 15, (8, 10))

    def iqm(*tasks, axis):
        return stats.trim_mean(np.concatenate(tasks, axis=axis), 0.25, axis=axis)

    expected = stats.bootstrap(table, iqm, method="percentile", rng=0).confidence_interval
    draws = scores.interquartile_mean(scores.stratified([exact(runs) for runs in table]))
    assert bootstrap.interval(draws) == pytest.approx(expected, abs=0.5)


def test_a_score_is_of_mean_returns_and_pairs_the_episodes():
    luck = np.random.default_rng(0).normal(0, 50, 30)
    span = np.random.default_rng(1).uniform(1, 9, 30)
    found = scores.scores(np.array([luck + 0.4 * span, luck + 2]), luck, luck + span)
    assert found.values == pytest.approx([40, 200 / span.mean()])
    assert bootstrap.interval(found.draws)[0] == pytest.approx([40, 40])


def test_the_interval_of_several_training_seeds_is_students():
    values = np.array([50.0, 58, 61, 70, 74])
    mean, bounds = exact(values).mean()
    assert mean == values.mean()
    assert bounds == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(), abs=1.5)
