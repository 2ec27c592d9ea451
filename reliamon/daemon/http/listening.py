"""Accepts HTTP connections, and keeps them within limits that no client can stretch.

aiohttp's own listener sees a connection only after its TLS handshake, and fixes the certificate at the start.
"""

import asyncio
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from aiohttp import web

from reliamon.config.http import Address

MAX_CONNECTIONS = 256
FIRST_REQUEST_SECONDS = 10.0
"""For the TLS handshake and the first request's headers together."""
TURN_SECONDS = 75.0
"""For a request's body and its handling; and again for reading the reply and sending the next request."""
SWEEP_SECONDS = 0.5
_TLS_HANDSHAKE = b"\x16"


@dataclass(eq=False)
class Client:
    sock: socket.socket
    tls: ssl.SSLContext | None
    deadline: float
    active_at: float
    busy: bool = False

    def turn(self, *, busy: bool) -> None:
        self.busy, self.active_at = busy, time.monotonic()
        self.deadline = self.active_at + TURN_SECONDS

    def drop(self) -> None:
        """Whoever holds the socket, in whatever phase, then sees it end and closes it."""
        self.deadline = 0
        with suppress(OSError):
            self.sock.shutdown(socket.SHUT_RDWR)


def bind(address: Address) -> list[socket.socket]:
    """A socket for each address that the host has."""
    found = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
    sockets: list[socket.socket] = []
    failure = OSError()
    for family, place in dict.fromkeys((each[0], each[4]) for each in found):
        try:
            sockets.append(socket.create_server(place, family=family, backlog=MAX_CONNECTIONS))
            sockets[-1].setblocking(False)
        except OSError as error:
            failure = error
            if family == socket.AF_INET:  # `localhost` may name an IPv6 address that is turned off
                for each in sockets:
                    each.close()
                raise
    if not sockets:
        raise failure
    return sockets


class Listener:
    def __init__(self, tls: Callable[[], ssl.SSLContext | None]) -> None:
        """`tls` is asked at each connection, so a reload takes effect at once."""
        self._tls = tls
        self._clients: dict[int, Client] = {}

    def client(self, request: web.Request) -> Client | None:
        sock = request.get_extra_info("socket")
        return self._clients.get(sock.fileno()) if sock else None

    async def run(self, sockets: list[socket.socket], server: web.Server) -> None:
        async with asyncio.TaskGroup() as tasks:
            for each in sockets:
                tasks.create_task(self._accept(each, server, tasks))
            while True:
                await asyncio.sleep(SWEEP_SECONDS)
                self._sweep()

    async def _accept(self, listening: socket.socket, server: web.Server, tasks: asyncio.TaskGroup) -> None:
        while True:
            try:
                sock, _ = await asyncio.get_running_loop().sock_accept(listening)
            except OSError:  # out of descriptors, or the client has left already
                await asyncio.sleep(0.1)
                continue
            if len(self._clients) >= MAX_CONNECTIONS:
                self._sweep()
            if len(self._clients) >= MAX_CONNECTIONS:  # refusing the new one would lock a scrape out
                idlest = min(self._clients.values(), key=lambda each: (each.busy, each.active_at))
                self._clients.pop(idlest.sock.fileno()).drop()
            now = time.monotonic()
            client = self._clients[sock.fileno()] = Client(
                sock, self._tls(), now + FIRST_REQUEST_SECONDS, now
            )
            tasks.create_task(_hand_over(client, server))
            await asyncio.sleep(0)  # else a flood would hold the loop

    def _sweep(self) -> None:
        now, tls = time.monotonic(), self._tls()
        for number, client in list(self._clients.items()):
            # One that an older configuration let in must shake hands again, once it has had its reply.
            outdated = client.tls is not tls and not client.busy and now - client.active_at > 2
            if client.sock.fileno() < 0 or client.deadline < now or outdated:
                self._clients.pop(number).drop()


async def _hand_over(client: Client, server: web.Server) -> None:
    """A probe has no certificate, so plain HTTP gets through to the gate, which gives it nothing else."""
    try:
        secure = client.tls and await _first_byte(client.sock) == _TLS_HANDSHAKE
        tls = client.tls if secure else None
        await asyncio.get_running_loop().connect_accepted_socket(server, client.sock, ssl=tls)
    except OSError:  # a failed handshake is the client's to report
        client.sock.close()


async def _first_byte(sock: socket.socket) -> bytes:
    """It stays in the socket."""
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(sock, readable.set)
    try:
        await readable.wait()
    finally:
        loop.remove_reader(sock)
    return sock.recv(1, socket.MSG_PEEK)
