import pytest

from uav_env.files import atomic_write


def test_the_target_appears_only_when_the_block_ends(tmp_path):
    target = tmp_path / "new" / "result.json"
    with atomic_write(target) as temporary:
        temporary.write_text("whole")
        assert temporary.name.startswith(".") and temporary.suffix == ".json"
        assert not target.exists()
    assert list(target.parent.iterdir()) == [target]
    assert target.read_text() == "whole"


def test_an_interrupted_write_leaves_the_old_file_alone(tmp_path):
    target = tmp_path / "result.json"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "old"
