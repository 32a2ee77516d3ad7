"""`UAVUplink-v0` keeps the spaces, dynamics and rewards of release 0.1.0."""

from pathlib import Path

import numpy as np
import pytest

from .trajectories import CASES, VECTOR_CASES, play, play_vector

# The bursty cases include the objectives that pay a policy to stall, and are warned of.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_as_released(name, played):
    with np.load(Path(__file__).with_name("fixtures") / "trajectories" / f"{name}.npz") as released:
        assert set(played) == set(released)
        for key, expected in released.items():
            actual = np.asarray(played[key], np.float32)
            # Gains are float32, whose sums and logarithms differ a little from CPU to CPU.
            np.testing.assert_allclose(actual, expected, 1e-3, 1e-4, err_msg=key, strict=True)


@pytest.mark.parametrize("name", CASES)
def test_an_episode_is_the_releases(name):
    assert_as_released(name, play(CASES[name]))


@pytest.mark.parametrize("name", VECTOR_CASES)
def test_a_vector_envs_episodes_are_the_releases(name):
    assert_as_released(name, play_vector(VECTOR_CASES[name]))
