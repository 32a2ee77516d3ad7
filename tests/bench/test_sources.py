import os
import time

from uav_env import sources


def test_the_source_digest_follows_the_content_of_every_file_and_not_its_place(tmp_path):
    found = []
    for copy, text in enumerate("aab"):
        (file := tmp_path / f"{copy}/deep/er.py").parent.mkdir(parents=True)
        file.write_text(text)
        found.append(sources.source_digest(tmp_path / str(copy)))
    assert found[0] == found[1] != found[2] == sources.source_digest(file)


def test_an_edit_since_the_import_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "IMPORTED_AT", time.time() - 10)
    (file := tmp_path / "module.py").touch()
    for age_s, edited in ((100, False), (1, True)):
        os.utime(file, (time.time() - age_s,) * 2)
        assert sources.edited_since_import(tmp_path) == edited
