"""`cards/` as an ordinary folder: images go in, move and go."""

import os
import sys

import pytest

from retrofs_drivers.memcard.containers import gme
from tests.support.cards import bios, card_with, data_of, mcs_of, place
from tests.support.mounts import fails_with, wait_for

A, B = data_of("A"), data_of("B", 2)
THEN = 1_046_660_582
_CARD = bytearray(card_with({"A": A, "B": B}))
place(_CARD, b"DELETED", [9], deleted=True)
IMAGE, OTHER = gme.pack(bytes(_CARD)), card_with({"OTHER": A})


@pytest.fixture
def m(mount, source, tmp_path, monkeypatch):
    (source / "sub").mkdir()
    (source / "sub/c.gme").write_bytes(IMAGE)
    os.utime(source / "sub/c.gme", (THEN, THEN))
    (tmp_path / "host").mkdir()
    monkeypatch.setenv("HOST", str(tmp_path / "host"))
    return mount("--cards", source)


def on_disk(source):
    files = (path for path in source.rglob("*") if path.is_file())
    return {str(path.relative_to(source)): path.read_bytes() for path in files}


@pytest.mark.parametrize(
    "command",
    [
        "cp -p $HOST/new.gme cards/",
        "mv $HOST/new.gme cards/",
        "rsync -a $HOST/new.gme cards/",
        "tar c -C $HOST new.gme | tar x -C cards",
    ],
)
def test_an_image_is_stored_as_it_is(m, source, tmp_path, command):
    (tmp_path / "host/new.gme").write_bytes(IMAGE)
    os.utime(tmp_path / "host/new.gme", (THEN, THEN))
    assert m.sh(f"{command}; ls cards/new.gme/") == "A\nB\n"
    assert on_disk(source) == {"new.gme": IMAGE, "sub/c.gme": IMAGE}
    assert ((m / "cards/new.gme/A").stat().st_mtime, m.trash) == (THEN, {})


def test_what_is_no_image_stays_where_it_was(m, source, tmp_path):
    (source / "notes.txt").write_text("mine")
    for name, data in {"A": A, "a.mcs": mcs_of("A", A), "junk": b"junk"}.items():
        (tmp_path / "host" / name).write_bytes(data)
        m.refuses(f"mv $HOST/{name} cards/", "EINVAL")
    m.refuses(f"cp {source}/sub/c.gme cards/notes.txt", "EEXIST")
    with fails_with("EEXIST"):
        os.rename(m / "cards/sub/c.gme", m / "cards/notes.txt")
    for name in (".hidden", "x.export"):
        m.refuses(f"mv cards/sub/c.gme cards/{name}", "EACCES")
    assert "copy it into a card" in m.log
    assert on_disk(source) == {"notes.txt": b"mine", "sub/c.gme": IMAGE}
    assert len(os.listdir(tmp_path / "host")) == 3


def test_cards_and_folders_are_renamed_and_moved(m, source):
    m.sh("cp cards/sub/c.gme/A cards/sub/c.gme/C; mkdir cards/to")
    image = (source / "sub/c.gme").read_bytes()
    assert m.sh("cd cards/sub/c.gme; mv ../../sub ../../old; ls") == "A\nB\nC\n"
    m.sh("mv cards/old/c.gme cards/old/d.gme; mv cards/old/* cards/to/; rmdir cards/old")
    assert on_disk(source) == {"to/d.gme": image}
    assert (m / "cards/to/d.gme/A").stat().st_mtime == THEN
    m.stop()
    assert "displaced" not in m.stderr.read_text()


def test_a_replaced_image_goes_to_the_trash_whole(m, source):
    (source / "c.gme").write_bytes(OTHER)
    m.refuses("mv cards/c.gme cards/sub/c.gme", "EACCES")  # which would be into that card
    m.sh("mv cards/c.gme cards/sub/")
    assert (on_disk(source), m.ls("cards/sub/c.gme")) == ({"sub/c.gme": OTHER}, ["OTHER"])
    assert list(m.trash.values()) == [IMAGE]


@pytest.mark.parametrize("what", ["sub/c.gme", "sub/*", "sub"])
def test_a_removed_image_goes_to_the_trash_whole_and_comes_back(m, source, what):
    m.refuses("rmdir cards/sub/c.gme", "ENOTEMPTY")
    m.sh(f"rm -r cards/{what}")
    assert on_disk(source) == {}
    m.sh("cp trash/*c.gme cards/back.gme")
    assert on_disk(source) == {"back.gme": IMAGE}


def test_a_folder_keeps_what_is_not_shown(m, source):
    (source / "sub/notes.txt").write_text("mine")
    m.refuses("rm -r cards/sub", "ENOTEMPTY")
    assert (on_disk(source), '"notes.txt"' in m.log) == ({"sub/notes.txt": b"mine"}, True)


@pytest.mark.parametrize("name", ["c.gme", "memcard1"])
def test_a_card_that_is_moved_out_and_back_keeps_its_saves(m, source, name):
    (source / "sub/c.gme").rename(source / name)
    m.sh(f"mv cards/{name} $HOST/")
    assert on_disk(source) == {}
    m.sh(f"mv $HOST/{name} cards/")
    assert bios((source / name).read_bytes()[-131072:]) == {"A": A, "B": B}
    assert IMAGE in m.trash.values()


def test_the_name_of_a_wrapped_save_answers_only_for_a_moment(m):
    (m / "cards/sub/c.gme/x.mcs").write_bytes(mcs_of("X", A))
    assert (m / "cards/sub/c.gme/x.mcs").read_bytes() == mcs_of("X", A)
    wait_for(lambda: not (m / "cards/sub/c.gme/x.mcs").exists())


def test_a_renamed_card_stays_in_its_own_source(mount, source, tmp_path):
    (tmp_path / "second").mkdir()
    for name in ("second/a.mcr", "named.mcr", "gone.mcr"):
        (tmp_path / name).write_bytes(OTHER)
    m = mount("--plain", "--cards", source, tmp_path / "second", *tmp_path.glob("*.mcr"))
    m.sh("cd cards; mv a.mcr b.mcr; mv named.mcr new.mcr; rm -r gone.mcr")
    assert m.ls("cards") == ["b.mcr", "new.mcr"]
    assert sorted(tmp_path.glob("*.mcr")) == [tmp_path / "new.mcr"]
    assert (os.listdir(tmp_path / "second"), list(m.trash.values())[-1]) == (["b.mcr"], OTHER)


def test_a_link_to_a_card_is_moved_and_removed(m, source, tmp_path):
    (tmp_path / "real.mcr").write_bytes(OTHER)
    (source / "link").symlink_to("../real.mcr")
    m.sh("mv cards/link cards/sub/")
    assert ((source / "sub/link").resolve(), m.trash) == (tmp_path / "real.mcr", {})
    m.sh("rm -r cards/sub/link")
    assert (os.listdir(source / "sub"), list(m.trash.values())[-1]) == (["c.gme"], OTHER)


def test_mv_of_a_folder_keeps_a_hidden_file_that_would_not_reach_the_disk(m, source, tmp_path):
    for name in ("a.mcr~", ".b.mcr"):
        (tmp_path / "host" / name).write_bytes(OTHER)
    m.refuses("mv $HOST cards/", "EACCES")
    assert (os.listdir(source / "host"), len(os.listdir(tmp_path / "host"))) == (["a.mcr~"], 2)


def test_a_restore_that_was_cut_short_is_run_again(m, mount, source):
    m.sh("mkdir cards/memcard1")
    (mount("--cards", source) / "cards/memcard1/A").write_bytes(A)
    assert bios((source / "memcard1").read_bytes()) == {"A": A}


def test_a_folder_answers_while_it_turns_into_a_card(mount, source, tmp_path):
    """rclone copies several saves at once, and makes sure of the folder before each."""
    slow_disk = (
        "import os, time, retrofs.cli; rmdir = os.rmdir;"
        "os.rmdir = lambda path: (rmdir(path), time.sleep(0.5)); retrofs.cli.main()"
    )
    (tmp_path / "A").write_bytes(A)
    m = mount("--cards", source, launcher=[sys.executable, "-c", slow_disk])
    m.sh("mkdir cards/memcard1")
    with m.start(f"cp {tmp_path}/A cards/memcard1/") as writer:
        wait_for(lambda: not (source / "memcard1").exists())
        assert m.ls("cards/memcard1") == ["A"]
    assert writer.returncode == 0


@pytest.mark.parametrize("link", ["link.gme", "sub/link.gme"])
def test_a_link_cannot_replace_its_own_card(m, source, link):
    (source / link).symlink_to(source / "sub/c.gme")
    with fails_with("EINVAL"):
        os.rename(m / f"cards/{link}", m / "cards/sub/c.gme")
    assert on_disk(source) == {"sub/c.gme": IMAGE, link: IMAGE}


def test_a_second_card_of_one_name_keeps_its_number(mount, tmp_path):
    for folder, image in (("one", card_with({"A": A})), ("two", OTHER)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "c.mcr").write_bytes(image)
    m = mount("--cards", tmp_path / "one", "--cards", tmp_path / "two", "--plain")
    m.sh(f"rsync -a cards/ {tmp_path}/backup/; rm -r cards/c.mcr")
    assert m.ls("cards") == ["c.mcr (2)"]
    m.sh(f"rsync -a {tmp_path}/backup/ cards/")
    assert on_disk(tmp_path / "two") == {"c.mcr": OTHER}
    assert {name: bios(data) for name, data in on_disk(tmp_path / "one").items()} == {
        "c.mcr": {"A": A}
    }
