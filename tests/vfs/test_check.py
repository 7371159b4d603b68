"""`retrofs check` on made-up machines, with a stand-in for ppdev."""

import errno
import fcntl
import os

import pytest

from retrofs.commands.check import findings
from retrofs.trees import TREES
from retrofs_drivers.doctor.simulator import SimulatedDoctor
from retrofs_drivers.gs32.simulator.cartridge import SimulatedGameShark
from tests.support.cards import data_of
from tests.support.ppdev import Ppdev


def said(root, files, **ports):
    for name in files:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    devices = {tree: str(root / ports[tree.option]) for tree in TREES if tree.option in ports}
    return "\n".join(" ".join(finding) for finding in findings(devices, root))


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ([], "FAIL FUSE is missing"),
        (["dev/fuse"], "modprobe -a parport_pc ppdev"),
        (["sys/class/ppdev"], "found no parallel port"),
        (["dev/usb/lp0"], "USB printer adapter"),
        (["dev/parport0"], "another program holds"),
        (["dev/parport0", "sys/module/lp"], "sudo rmmod lp"),
    ],
)
def test_what_is_wrong(tmp_path, monkeypatch, files, expected):
    monkeypatch.setattr(fcntl, "ioctl", Ppdev(None, refuse=errno.ENXIO).ioctl)
    assert expected in said(tmp_path, files)


def test_no_permission(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    said(tmp_path, ["dev/parport0"])
    monkeypatch.setattr(os, "open", refuse)
    report = said(tmp_path, [], gs32="dev/parport0")
    assert "FAIL no permission" in report
    assert "usermod -aG" in report


@pytest.mark.parametrize("in_game", [False, True])
def test_the_self_test_changes_nothing(tmp_path, monkeypatch, in_game):
    sim = SimulatedGameShark()
    sim.firmware.cards[:] = [{b"A": data_of("A")}, None]
    if in_game:
        sim.start_game()
    monkeypatch.setattr(fcntl, "ioctl", Ppdev(sim).ioctl)
    report = said(tmp_path, ["dev/fuse", "port"], gs32="port")
    assert "FAIL" not in report
    assert ("active codes: 0" if in_game else "8192 bytes") in report
    assert set(sim.firmware.commands) <= {0x01, 0x65, 0x66, 0x6A, 0x73, 0x74}
    assert not sim.frozen


def test_a_loose_cable(tmp_path, monkeypatch):
    sim = SimulatedDoctor()
    sim.connected = False
    monkeypatch.setattr(fcntl, "ioctl", Ppdev(sim).ioctl)
    assert "those lines float" in said(tmp_path, ["dev/parport0"])
    assert "FAIL the copier is not ready" in said(tmp_path, [], doctor="dev/parport0")
