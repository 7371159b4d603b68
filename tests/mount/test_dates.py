"""A save's date: when it was first seen as it is now."""

import os
import shutil
import time

import pytest

from tests.support.cards import card_with, data_of

A, B = data_of("A"), data_of("B")
THEN = 1_046_660_582  # in 2003


def play(image, date=THEN, **saves):
    """Rewrite the image behind the mount, as a handheld with no clock does."""
    image.write_bytes(card_with(saves))
    os.utime(image, (date, date))
    time.sleep(0.1)  # for which `stat` may lag behind another program


def date(path):
    return path.stat().st_mtime


def test_a_save_has_the_date_of_the_image_that_first_held_it(mount, source):
    play(source / "c.mcr", A=A, B=B)
    m = mount("--cards", source)
    (m / "cards/c.mcr/NEW").write_bytes(A)
    assert date(m / "cards/c.mcr/A") == THEN
    assert abs(date(m / "cards/c.mcr/NEW") - time.time()) < 60
    play(source / "c.mcr", THEN + 500, A=A, B=A)
    for mounted in (m, mount("--cards", source)):
        assert [date(mounted / "cards/c.mcr" / name) for name in ("A", "B", "")] == [
            *(THEN, THEN + 500, THEN + 500)
        ]


@pytest.mark.parametrize(
    "backup",
    ["rsync -au cards/c.mcr/* {}", "cp -pu cards/c.mcr/* {}", "cp -pu cards/*/card.mcr {}"],
)
def test_an_update_only_backup_sees_every_change(mount, source, tmp_path, backup):
    mounts = [mount("--cards", source), mount("--cards", source)]
    for number, seed in enumerate([0, 1, 2, 1, 0, 3, 4]):  # the cards are swapped back, too
        play(source / "c.mcr", THEN - number % 3, A=(data := data_of("A", seed=seed)))
        mounts[number % 2].sh(backup.format(tmp_path))
        assert data in (tmp_path / ("card.mcr" if "card.mcr" in backup else "A")).read_bytes()


def test_a_save_on_a_console_gets_later_with_each_change(mount):
    m, dates = mount("--gs32", "sim"), [time.time() - 3]
    for data in (A, B, A):
        (m / "gs32/card1/S").write_bytes(data)
        dates.append(date(m / "gs32/card1/S"))
        assert dates[-1] - dates[-2] > 1.99
    m.sh("echo menu > gs32/simulator")
    assert date(m / "gs32/card1/S") == dates[-1]


@pytest.mark.parametrize("card", ["cards/c.mcr", "gs32/card1"])
def test_a_date_that_is_set_is_kept_until_the_save_changes(mount, source, tmp_path, card):
    play(source / "c.mcr")
    (tmp_path / "A").write_bytes(A)
    m = mount("--cards", source, "--gs32", "sim")
    for number, tool in enumerate(["rsync -a", "cp -p", "mv"]):
        os.utime(tmp_path / "A", (THEN, THEN - 10 * number))
        m.sh(f"{tool} {tmp_path}/A {card}/")
        assert date(m / card / "A") == THEN - 10 * number
    m.sh(f"touch {card}/A")
    touched = date(m / card / "A")
    m.sh(f"touch -d @{THEN} {card}/A")
    assert (abs(touched - time.time()) < 60, date(m / card / "A")) == (True, THEN)
    (m / card / "A").write_bytes(B)
    assert date(m / card / "A") - touched > 1.99


def lose(folder):
    for path in folder.iterdir():
        path.unlink()


def damage(folder):
    lose(folder)
    (folder / "v1.sqlite3").write_bytes(b"junk" * 2000)


def block(folder):
    shutil.rmtree(folder)
    folder.write_text("in the way")


@pytest.mark.parametrize("fault", [lose, damage, block, lambda path: shutil.rmtree(path.parent)])
def test_without_the_record_nothing_is_skipped(mount, source, tmp_path, state_home, fault):
    for data in (A, B):
        play(source / "c.mcr", A=data)
        m = mount("--cards", source)
        m.sh(f"rsync -au cards/c.mcr/ {tmp_path}/backup/")
        assert (tmp_path / "backup/A").read_bytes() == data
        m.stop()
        if data is A:
            fault(state_home / "retrofs/dates")


def test_a_card_whose_date_stands_still_comes_back_by_another_path(mount, tmp_path):
    for place, data in (("sd", A), ("sd1", B)):
        (tmp_path / place).mkdir()
        play(tmp_path / place / "c.mcr", A=data)
        mount("--cards", tmp_path / place).sh(f"rsync -au cards/c.mcr/ {tmp_path}/backup/")
        assert (tmp_path / "backup/A").read_bytes() == data
