import asyncio
from types import SimpleNamespace

from aiohttp import TCPConnector, web
from aiohttp.test_utils import TestClient, TestServer

from reliamon.config.loader import load_config
from reliamon.daemon.http.web import application


async def test_past_256_waiting_requests_only_probes_are_served_until_there_is_room():
    site = SimpleNamespace(
        config=load_config(None), view=None, standby=None, on_monitor_replaced=lambda _: None
    )
    app = application(site)
    arrived, done = asyncio.Semaphore(0), asyncio.Event()

    async def slow(_):
        arrived.release()
        await done.wait()
        return web.Response()

    app.router.add_get("/slow", slow)
    async with TestClient(TestServer(app), connector=TCPConnector(limit=0)) as client, asyncio.timeout(30):
        waiting = [asyncio.ensure_future(client.get("/slow")) for _ in range(256)]
        for _ in waiting:
            await arrived.acquire()
        refused, probe = await client.get("/"), await client.get("/-/healthy")
        done.set()
        assert (refused.status, probe.status) == (503, 200)
        assert "256 requests are waiting" in (await refused.json())["error"]
        assert {reply.status for reply in await asyncio.gather(*waiting)} == {200}
        assert (await client.get("/")).status == 200
