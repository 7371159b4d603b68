"""What each release stored, laid out by hand as it wrote it. These must pass in every later one."""

import fcntl
import os
from hashlib import sha256

import pytest

from retrofs_drivers import RetroError, open_gameshark
from retrofs_drivers.gs32.simulator.cartridge import SimulatedGameShark
from tests.support.cards import bios, card_with, data_of, mcs_of
from tests.support.ppdev import Ppdev, on_ppdev

CARD = card_with({"WHOLE": data_of("WHOLE")})
TRASH_OF_1_0 = {
    "removed/20260101-120000.000000-deleted-ff7.mcr-S1.mcs": mcs_of("S1", data_of("S1")),
    "removed/20260102-120000.000000-formatted-image-ff7.mcr": CARD,
    "unstored/20260103-120000.000000-unstored-card1-S2.mcs": mcs_of("S2", data_of("S2")),
    "scratch/20260104-120000.000000-scratch-card1-S3.mcs.part": mcs_of("S3", data_of("S3")),
    "lists/20260105-120000.000000-overwritten-gs32-codes.txt": b"80010004 03E7\n",
    "refused/20260106-120000.000000-refused-card1-notes.txt": b"no save\n",
}


@pytest.fixture
def latched_port(tmp_path, state_home):
    (tmp_path / "port").touch()
    name = sha256(os.fsencode(tmp_path / "port")).hexdigest()[:16]
    (state_home / "retrofs/latches").mkdir(parents=True)
    (state_home / "retrofs/latches" / name).touch()
    return tmp_path / "port"


def test_the_trash_of_1_0(mount, source, state_home):
    for path, content in (TRASH_OF_1_0 | {"removed/.123-456": b"unfinished"}).items():
        (state_home / "retrofs/trash/v1" / path).parent.mkdir(parents=True, exist_ok=True)
        (state_home / "retrofs/trash/v1" / path).write_bytes(content)
    (source / "c.mcr").write_bytes(card_with({}))
    m = mount("--cards", source, "--gs32", "sim")
    m.sh("cp trash/*.mc[sr] cards/c.mcr/; cp trash/*.part cards/c.mcr/x")
    m.sh("echo game > gs32/simulator; cp trash/*codes.txt gs32/codes")
    names = ("S1", "S2", "S3", "WHOLE")
    assert bios((source / "c.mcr").read_bytes()) == {name: data_of(name) for name in names}
    assert m.sh("cat gs32/codes") == "80010004 03E7\n"
    expected = {os.path.basename(path): content for path, content in TRASH_OF_1_0.items()}
    assert expected.items() <= m.trash.items()


def test_the_latch_of_1_0_holds_a_mount(mount, tmp_path, state_home, latched_port):
    m = on_ppdev(mount, tmp_path, "")
    m.refuses("ls gs32/card1", "EHOSTDOWN")
    assert "switch the console off" in m.log
    m.sh("echo resync > gs32/ctl; ls gs32/card1")
    assert os.listdir(state_home / "retrofs/latches") == []


def test_the_latch_of_1_0_holds_the_library(latched_port, monkeypatch):
    monkeypatch.setattr(fcntl, "ioctl", Ppdev(simulator := SimulatedGameShark()).ioctl)
    with open_gameshark(latched_port) as console, pytest.raises(RetroError, match="console off"):
        console.version()
    assert simulator.nibbles == 0
