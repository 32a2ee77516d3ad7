import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from uav_env.drops import drops_for, keep_drops


@given(st.lists(st.integers(1, 12), min_size=2, max_size=40).filter(lambda v: len(set(v)) > 1))
def test_no_drop_serves_both_training_and_the_test_even_if_it_is_repeated(levels):
    gains = np.multiply.outer(levels, np.eye(2))
    test, training = (drops_for(purpose, gains) for purpose in ("test", "training"))
    assert len(test) and len(training) and sorted([*test, *training]) == list(range(len(levels)))
    assert not {levels[i] for i in test} & {levels[i] for i in training}


def test_the_last_fifth_of_a_file_is_kept_for_the_test(tmp_path):
    gains = np.multiply.outer(np.arange(1, 11), 1e-10 * np.eye(3) + 1e-12)
    np.save(tmp_path / "gains.npy", gains)
    for source in (gains, tmp_path / "gains.npy", {"path": tmp_path / "gains.npy"}):
        np.testing.assert_allclose(keep_drops({"gains": source}, "test")["gains"], gains[8:])
        np.testing.assert_allclose(keep_drops({"gains": source}, "validation")["gains"], gains[:8])
