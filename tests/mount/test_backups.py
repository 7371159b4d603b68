"""A folder of cards goes to a backup and back into an empty mount, by each tool, with no error."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

from retrofs_drivers import read_saves
from retrofs_drivers.memcard.containers import gme, vmp
from tests.support.cards import card_with, data_of, mcs_of
from tests.support.shared import PS1, needs_shared, ps1_expected
from tests.support.terminal import type_into

F5, F10 = b"\x1b[15~", b"\x1b[21~"
TOOLS = {
    "rsync": "rsync -a {0}/ {1}/",
    "rsync -u": "rsync -au --delete {0}/ {1}/",
    "rsync --delay-updates": "rsync -a --delay-updates {0}/ {1}/",
    "cp": "cp -a {0}/. {1}/",
    "tar": "tar c -C {0} . | tar x -C {1}",
    "rclone": "rclone --config /dev/null --retries 1 sync {0} {1}",
    "mc": None,
}


def copy(tool, m, origin, target):
    if tool != "mc":
        result = m.run(TOOLS[tool].format(origin, target))
        assert (result.returncode, result.stderr) == (0, ""), m.log
        return

    def is_done(pid):
        with suppress(FileNotFoundError):
            opened = [os.readlink(fd) for fd in Path(f"/proc/{pid}/fd").iterdir()]
            return len(listing(target)) == count and str(target) not in " ".join(opened)

    count, tag_all = len(listing(origin)), b"\x14" * (1 + len(os.listdir(origin)))
    command = ["env", f"HOME={m.path.with_name('home')}", "mc", "--nosubshell", origin, target]
    shown = type_into(command, [tag_all, F5, b"\r", is_done, F10, F10], m.path.parent, b"Quit")
    assert b"Error" not in shown


def listing(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def made_up(source):
    odd = {"a/b:c": data_of("A"), "BASLUS-90006SWAP": b"CS" + data_of("S", 3)[2:]}
    files = {
        "ff7.mcr": card_with({f"BASCUS-94163FF7-S0{n}": data_of("F", seed=n) for n in range(15)}),
        "memcard1": card_with(odd),
        "2024.01/dex.gme": gme.pack(card_with({"BASLUS-90001X.dat": data_of("X", 2)})),
        "2024.01/psp/Game (v1.1).vmp": vmp.pack(card_with(odd)),
    }
    for name, data in files.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_bytes(data)
        os.utime(source / name, (10**9, 10**9))


def real(source):
    for name, saves in ps1_expected().items():
        if saves and not name.endswith(".PSV"):
            (source / name).parent.mkdir(exist_ok=True)
            shutil.copy2(PS1 / name, source / name)


def saves_under(folder):
    files = {name: read_saves(folder / name) for name in listing(folder)}
    return {name: {save.name: save.data for save in saves} for name, saves in files.items()}


@pytest.mark.parametrize("fill", [made_up, pytest.param(real, marks=needs_shared)])
@pytest.mark.parametrize("tool", TOOLS)
def test_there_and_back(mount, source, tmp_path, tool, fill):
    fill(source)
    (backup := tmp_path / "backup").mkdir()
    (empty := tmp_path / "empty").mkdir()
    old, new = mount("--cards", source, "--plain"), mount("--cards", empty, "--plain")
    copy(tool, old, old / "cards", backup)
    copy(tool, new, backup, new / "cards")
    assert saves_under(empty) == saves_under(source) != {}
    assert (
        new.sh(f"rsync -rtin {old.path}/cards/ cards/ | grep -v '^.d' || :") == ""
    )  # the same dates


@pytest.mark.parametrize("tool", ["rclone", "mc", "rsync --delay-updates"])
@pytest.mark.parametrize("card", ["cards/c.mcr", "gs32/card1"])
def test_a_wrapped_save_by_tools_that_look_again(mount, source, tmp_path, tool, card):
    (source / "c.mcr").write_bytes(card_with({}))
    (host := tmp_path / "host").mkdir()
    (host / "x.mcs").write_bytes(mcs_of("INNER", data_of("A")))
    m = mount("--cards", source, "--gs32", "sim")
    if tool == "rclone":  # `sync` would remove the save, whose name is not in the source
        m.sh(f"rclone --config /dev/null --retries 1 copy {host} {card}")
    else:
        copy(tool, m, host, m / card)
    assert m.ls(card) == ["INNER"]


def test_plain_hides_only_from_listings(mount, source):
    (source / "c.mcr").write_bytes(card_with({"A": data_of("A")}))
    m = mount("--cards", source, "--gs32", "sim", "--plain")
    assert (m.ls("cards"), [name for name in m.ls("gs32") if "export" in name]) == (["c.mcr"], [])
    assert m.sh("ls cards/c.mcr.export/mcs gs32/card1.export/mcs; echo format c.mcr > cards/ctl")
    assert m.ls("cards/c.mcr") == []
