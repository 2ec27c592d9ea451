"""The names under which the listener answers.

A web page can point a name of its own at this machine, and then read whatever answers there without a login
(DNS rebinding). Such a request still carries that name as its `Host`.
"""

import socket
from ipaddress import ip_address

from reliamon.config.http import HttpSection, host_name
from reliamon.core.names import matcher

_RESERVED = ("localhost", "*.localhost", "host.docker.internal", "host.containers.internal")
"""No web page can own these. The last two are how a container reaches the machine that it runs on."""


class Hosts:
    def __init__(self, listen_host: str, sockets: list[socket.socket]) -> None:
        machine = socket.gethostname()
        self._own = {host_name(each) for each in (listen_host, machine, machine.partition(".")[0])}
        self._on_loopback = all(ip_address(each.getsockname()[0]).is_loopback for each in sockets)

    def answers_to(self, host: str, http: HttpSection) -> bool:
        """A login or a certificate already stops such a page, and a network has names that we cannot know."""
        exposed = self._on_loopback and not http.accounts and http.tls is None
        if not exposed and not http.hosts:
            return True
        name = host_name(host)
        listed = any(matcher(each)(name) for each in (*_RESERVED, *http.hosts))
        return not name or listed or name in (*self._own, http.url_host) or _is_address(name)


def _is_address(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return False
    return True
