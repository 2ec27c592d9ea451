"""A pytest plugin for `make quick`. It skips each test at the moment that it would start a server."""

import pytest

from tests import servers


def _no_server(*_):
    pytest.skip("it needs a server or a daemon")


# Before any test is imported. Every server and daemon of the tests takes a port, or is a program to be found.
servers.free_port = servers.program = _no_server
