import pytest

from tests.support.emulator import ADDRESS, emulator
from tests.support.network import private_network_or_skip
from tests.support.peers import Peer


@pytest.fixture
def network():
    with private_network_or_skip():
        yield


@pytest.fixture
def pcsxr(request, network, tmp_path):
    with emulator(tmp_path / "home", interpreter=getattr(request, "param", True)) as running:
        yield running
        assert running.is_alive, "the emulator was crashed"


@pytest.fixture
def m(pcsxr, mount):
    return mount("--pcsx", ADDRESS[1], "-vv")


@pytest.fixture
def peer(network, tmp_path):
    """`peer.start(kind)` starts RetroArch or QEMU, which is ended after the test."""
    (tmp_path / "peer").mkdir()
    running = Peer(tmp_path / "peer")
    yield running
    running.stop()
