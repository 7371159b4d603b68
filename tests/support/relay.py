"""A network between a client and the real RetroArch, which does what a test tells it to."""

import select
import socket
import threading
import time
from contextlib import contextmanager, suppress

from tests.support.peers import RETROARCH


def deliver(datagram):
    return [(0, datagram)]


class Relay:
    """`requests` and `answers` turn a datagram into any number of (delay, datagram)."""

    def __init__(self):
        self.requests = self.answers = deliver
        self.heard = []  # all that the client sent
        self._front = _socket()
        self._front.bind(("127.0.0.1", 0))
        self.port = self._front.getsockname()[1]
        self._backs = {}  # a socket to RetroArch for each of the client's, the newest last
        self._queue = []
        self.is_open = True

    def serve(self):
        while self.is_open:
            clients = {back: client for client, back in self._backs.items()}
            for ready in select.select([self._front, *clients], [], [], 0.002)[0]:
                with suppress(OSError):
                    datagram, sender = ready.recvfrom(1 << 16)
                    if ready is self._front:
                        self.heard.append(datagram)
                        self._post(self.requests(datagram), self._back_for(sender), RETROARCH)
                    else:
                        self._post(self.answers(datagram), self._front, clients[ready])
            now = time.monotonic()
            due = [each for each in self._queue if each[0] <= now]
            self._queue = [each for each in self._queue if each[0] > now]
            for _, through, datagram, to in due:
                with suppress(OSError):
                    through.sendto(datagram, to)
        for each in (self._front, *self._backs.values()):
            each.close()

    def _post(self, datagrams, through, to):
        self._queue += [(time.monotonic() + delay, through, each, to) for delay, each in datagrams]

    def _back_for(self, client):
        if client not in self._backs:
            if len(self._backs) == 200:
                self._backs.pop(next(iter(self._backs))).close()
            self._backs[client] = _socket()
        return self._backs[client]


def _socket():
    udp = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
    return udp


@contextmanager
def relay():
    network = Relay()
    thread = threading.Thread(target=network.serve, daemon=True)
    thread.start()
    try:
        yield network
    finally:
        network.is_open = False
        thread.join()
