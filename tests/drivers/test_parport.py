import errno
import fcntl
import os

import pytest

from retrofs_drivers.errors import Offline
from retrofs_drivers.gs32.gameshark import GameShark
from retrofs_drivers.gs32.simulator.cartridge import SimulatedGameShark
from retrofs_drivers.parport import Port, Stalled
from tests.support import ppdev


@pytest.fixture
def device(tmp_path):
    (tmp_path / "any name").touch()
    return tmp_path / "any name"


def test_the_driver_over_pyparallel(device, monkeypatch):
    kernel = ppdev.Ppdev(sim := SimulatedGameShark())
    monkeypatch.setattr(fcntl, "ioctl", kernel.ioctl)
    sim.start_game()
    descriptors = len(os.listdir("/proc/self/fd"))
    with Port.open(device) as port:
        assert kernel.calls[:2] == [ppdev.EXCL, ppdev.CLAIM]
        assert GameShark(port).memory.read(0x9F00_0000, 0x8000).startswith(b"SIMULATED GAMESHARK")
        assert len(kernel.calls) <= 10.3 * 0x8000
    assert not kernel.claimed
    assert len(os.listdir("/proc/self/fd")) == descriptors


def test_each_failure_to_open_names_its_cause(device, monkeypatch):
    with pytest.raises(Offline, match="no such port"):
        Port.open(device.with_name("missing"))
    with pytest.raises(Offline, match="not a parallel port"):
        Port.open(device)
    monkeypatch.setattr(fcntl, "ioctl", ppdev.Ppdev(None, refuse=errno.ENXIO).ioctl)
    with pytest.raises(Offline, match="rmmod lp"):
        Port.open(device)


class Recorded:
    def __init__(self, statuses):
        self.statuses, self.written = list(statuses), []
        self.set_data = self.set_control = self.written.append

    def status(self):
        return self.statuses.pop(0) if len(self.statuses) > 1 else self.statuses[0]


def test_a_reply_is_taken_from_the_second_look():
    pins = Recorded([0x08, 0x00, 0x00, 0x58, 0xE8])
    assert Port.wired_to(pins).swap_nibbles("3", 5) == "6"
    assert pins.written == [0x00, 0x13, 0x00]


def test_giving_up_sends_once_and_leaves_the_lines_at_rest():
    pins = Recorded([0x00])
    with pytest.raises(Stalled):
        Port.wired_to(pins).swap_nibbles("3", 0.01)
    assert pins.written == [0x13, 0x00]
