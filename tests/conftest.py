from collections.abc import Iterator
from pathlib import Path

import pytest

from tests.browser import chromium
from tests.servers import Mosquitto


@pytest.fixture
def broker(tmp_path: Path) -> Iterator[Mosquitto]:
    with Mosquitto(tmp_path / "broker") as server:
        yield server


@pytest.fixture(scope="session")
def browser():
    with chromium() as started:
        yield started
