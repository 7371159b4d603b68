import os

import pytest

from retrofs_drivers.disk import atomic
from retrofs_drivers.disk.mounts import is_local
from retrofs_drivers.errors import Busy


@pytest.fixture
def file(source):
    (source / "file").write_bytes(b"old")
    return source / "file"


def append(file, rescued=None, meanwhile=lambda: None):
    def change(old):
        meanwhile()
        return old + b"+"

    atomic.update_file(
        str(file), change, limit=99, rescue=(rescued if rescued is not None else []).append
    )


def test_mode_and_symlink_stay(file):
    file.chmod(0o640)
    (link := file.with_name("link")).symlink_to("file")
    append(link)
    assert (file.read_bytes(), file.stat().st_mode & 0o777) == (b"old+", 0o640)
    assert link.is_symlink()
    assert sorted(os.listdir(file.parent)) == ["file", "link"]


def test_a_change_by_another_program_is_built_on(file):
    theirs = [b"new"]
    append(file, meanwhile=lambda: theirs and file.write_bytes(theirs.pop()))
    assert file.read_bytes() == b"new+"


def test_a_change_at_the_last_instant_is_rescued(file, monkeypatch):
    exchange, rescued = atomic._exchange, []
    monkeypatch.setattr(atomic, "_exchange", lambda *a: file.write_bytes(b"late") and exchange(*a))
    append(file, rescued)
    assert (file.read_bytes(), rescued) == (b"old+", [b"late"])


def test_a_file_that_is_open_for_writing_is_not_pulled_from_under_its_writer(file, monkeypatch):
    assert is_local(str(file.parent))
    monkeypatch.setattr(atomic, "_WRITER_WAIT", 0.05)
    with file.open("r+b"), pytest.raises(Busy, match="open for writing"):
        append(file)
    assert file.read_bytes() == b"old"


def test_the_data_is_synced_before_the_swap_and_the_folder_after(file, monkeypatch):
    seen = []
    monkeypatch.setattr(
        os,
        "fsync",
        lambda fd: seen.append((os.readlink(f"/proc/self/fd/{fd}"), file.read_bytes())),
    )
    append(file)
    assert seen == [(str(file.parent / atomic.PENDING), b"old"), (str(file.parent), b"old+")]
