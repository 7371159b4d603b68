"""No known server has savestates, so these meet a mock that follows the spec."""

import random
import socket
import threading
from contextlib import suppress

import pytest

STATE = b"\r\n399\r\n" + random.Random(0).randbytes(4_500_000)


class Server:
    banner = b"000 PCSX Version 1.5 - Debug console"
    has_savestates = True

    def __init__(self):
        self.state, self.heard = STATE, []

    def serve(self, listener):
        with suppress(OSError):
            while True:
                with listener.accept()[0] as client, client.makefile("rb") as lines:
                    client.sendall(self.banner + b"\r\n")
                    for line in lines:
                        client.sendall(self._answer(line.rstrip(b"\r\n"), lines))

    def _answer(self, line, rest):
        self.heard.append(line)
        if line == b"396" and self.has_savestates:
            return b"496 %08X\r\n" % len(self.state) + self.state
        if line.startswith(b"397 ") and self.has_savestates:
            self.state = rest.read(int(line[4:], 16))
            return b"497\r\n"
        return b"203 0\r\n" if line == b"103" else b"500 Command not understood\r\n"


@pytest.fixture
def server(network):
    with socket.create_server(("127.0.0.1", 12345)) as listener:
        threading.Thread(target=(mock := Server()).serve, args=[listener], daemon=True).start()
        yield mock
        listener.shutdown(socket.SHUT_RDWR)


def test_a_state_is_saved_and_loaded(server, mount, tmp_path):
    m = mount("--pcsx", 12345)
    m.sh(f"rsync -a pcsx/savestate {tmp_path}/")
    assert (tmp_path / "savestate").read_bytes() == STATE
    server.state = b"later"
    m.sh(f"cp {tmp_path}/savestate pcsx/savestate")
    assert (server.state, list(m.trash.values())) == (STATE, [STATE])
    assert set(server.heard) == {b"103", b"396", b"397 %08X" % len(STATE)}


def test_a_server_that_does_not_know_them_is_sent_no_state(server, mount):
    server.has_savestates = False
    m = mount("--pcsx", 12345)
    for command in ("cat pcsx/savestate", "echo 399 | tee pcsx/savestate"):
        m.refuses(command, "EOPNOTSUPP")
    assert set(server.heard) == {b"103", b"396"}


def test_the_real_pcsxr_is_sent_neither_command(pcsxr, mount):
    m = mount("--pcsx", 12345, "-vv")
    for command in ("ls -l pcsx; cat pcsx/savestate", "echo x > pcsx/savestate"):
        m.refuses(command, "EOPNOTSUPP")
    assert "pcsx: 39" not in m.stderr.read_text()
    assert "has no savestates" in m.log
