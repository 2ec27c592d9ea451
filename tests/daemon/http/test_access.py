"""Users, roles and sessions, on the real routes. The site behind them has no history loaded."""

import asyncio
import base64
import io
import re
from contextlib import asynccontextmanager
from types import SimpleNamespace
from unittest import mock

import argon2
import pytest
from aiohttp import DummyCookieJar, web
from aiohttp.test_utils import TestClient, TestServer

from reliamon.config.loader import load_config
from reliamon.config.users import UserAccount
from reliamon.daemon.http import credentials, sessions
from reliamon.daemon.http.web import application
from tests.product import command, write_config

SESSION, CORRECTIONS = "/api/v1/session", "/api/v1/corrections"
USERS = {"lead": {"password": "lead-pw", "role": "operator"}, "wall": {"password": "wall-pw"}}
HTTP = {"users": USERS, "username": "ops", "password": "ops-pw", "token": "t0ken"}
JSON = {"Content-Type": "application/json"}
ADMITTED = 503  # the handler was reached, and says that the history is loading
CHEAP = argon2.PasswordHasher(time_cost=1, memory_cost=64, parallelism=1)


def basic(name, password=None):
    login = f"{name}:{password or name + '-pw'}"
    return {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"}


class Served:
    def __init__(self, folder, http):
        self.folder = folder
        self.site = SimpleNamespace(view=None, standby=None, on_monitor_replaced=lambda _: None)
        self.configure(http)

    def configure(self, http):
        self.site.config = load_config(write_config(self.folder, {"http": http}))

    async def status(self, method, route, headers=None):
        async with self.client.request(method, route, headers=headers) as reply:
            return reply.status

    async def sign_in(self, name, password=None, headers=None):
        body = {"user": name, "password": password or f"{name}-pw"}
        return await self.client.post(SESSION, json=body, headers=headers)

    async def cookie(self, name):
        return {"Cookie": (await self.sign_in(name)).headers["Set-Cookie"].partition(";")[0], **JSON}


@asynccontextmanager
async def serving(folder, http=HTTP):
    async def later(_):
        return web.Response()

    served = Served(folder, http)
    served.app = application(served.site)
    served.app.router.add_put("/a-later-route", later)
    served.app.router.add_get("/public/{name}/later", later)
    async with TestClient(TestServer(served.app), cookie_jar=DummyCookieJar()) as served.client:
        yield served


def table(app):
    return {(each.method, re.sub(r"\{.*?\}", "x", each.resource.canonical)) for each in app.router.routes()}


async def test_a_viewer_can_change_nothing_by_any_route_and_an_operator_only_corrects(tmp_path):
    async with serving(tmp_path) as served:
        writing = {(m, path) for m, path in table(served.app) if m not in ("GET", "HEAD") and path != SESSION}
        assert {("PUT", "/a-later-route"), ("POST", "/api/v1/events"), ("POST", CORRECTIONS)} < writing
        viewers = [(await served.cookie("wall"), 403), (basic("wall"), 403), (basic("ops"), 401), ({}, 401)]
        operators = [await served.cookie("lead"), basic("lead")]
        for method, path in writing:
            for headers, expected in viewers:
                assert await served.status(method, path, headers) == expected, (path, headers)
            for headers in operators:
                expected = ADMITTED if path.startswith(CORRECTIONS) else 403
                assert await served.status(method, path, headers) == expected, path
            assert await served.status(method, path, {"Authorization": "Bearer t0ken"}) in (200, ADMITTED)

        for http, expected in [({}, 403), ({"token": "t0ken"}, 401)]:  # with no login
            served.configure(http)
            for method, path in writing:
                for headers in ({}, *operators):
                    assert await served.status(method, path, headers) == expected, path


async def test_a_stranger_reads_only_the_probes_the_public_pages_and_the_sign_in(tmp_path):
    async with serving(tmp_path) as served:
        paths = {path for method, path in table(served.app) if method == "GET"}
        paths = {path for path in paths if path == "/public/x/later" or not path.startswith("/public/")}
        assert {path for path in paths if await served.status("GET", path) != 401} == {
            *("/-/healthy", "/-/ready", "/public/x/later"),
            *(f"/static/{name}" for name in ("sign-in.js", "page.css", "acting.css", "icon.svg")),
        }
        for path in ("/public/x/..%2F..%2Fmetrics", "/public/%2E%2E/metrics"):
            assert await served.status("GET", path) in (401, 404)
        assert "Basic" in (await served.client.get("/metrics")).headers["WWW-Authenticate"]
        page = await served.client.get("/runbooks/x", headers={"Accept": "text/html"})
        assert (page.status, page.headers.get("WWW-Authenticate")) == (401, None)
        assert 'src="../static/sign-in.js"' in await page.text()


@pytest.mark.parametrize(
    "changed", [None, {"password": "new-pw", "role": "operator"}, {"password": "lead-pw", "role": "viewer"}]
)
async def test_a_session_ends_for_good_when_its_user_is_removed_or_changed(tmp_path, changed):
    async with serving(tmp_path) as served:
        lead, wall = await served.cookie("lead"), await served.cookie("wall")
        served.configure(HTTP)
        shown = await (await served.client.get(SESSION, headers=lead)).json()
        assert shown == {"user": "lead", "role": "operator", "signed_in": True}
        assert await served.status("POST", CORRECTIONS, basic("lead")) == ADMITTED
        served.configure({"users": {"wall": USERS["wall"]} | ({"lead": changed} if changed else {})})
        assert [await served.status("GET", SESSION, each) for each in (lead, wall)] == [401, 200]
        assert await served.status("POST", CORRECTIONS, basic("lead")) in (401, 403)
        served.configure(HTTP)
        assert await served.status("GET", SESSION, lead) == 401


async def test_signing_out_or_time_ends_a_session_whose_cookie_scripts_cannot_read(tmp_path, monkeypatch):
    async with serving(tmp_path) as served:
        plain = (await served.sign_in("lead")).headers["Set-Cookie"]
        assert [word in plain for word in ("HttpOnly", "SameSite=Lax", "Secure")] == [True, True, False]
        proxied = {"Origin": "https://plant.example", "Sec-Fetch-Site": "same-origin"}
        assert "Secure" in (await served.sign_in("lead", headers=proxied)).headers["Set-Cookie"]
        first, second = await served.cookie("lead"), await served.cookie("lead")
        assert await served.status("DELETE", SESSION, first) == 200
        assert [await served.status("GET", SESSION, each) for each in (first, second)] == [401, 200]
        monkeypatch.setattr(sessions, "SESSION_SECONDS", 0)
        assert await served.status("GET", SESSION, await served.cookie("lead")) == 401
        for body in (b"{", b"[]", b'{"user": 1, "password": null}', b" " * 9000):
            assert (await served.client.post(SESSION, data=body)).status == 400
        assert (await served.sign_in("\ud800", "\ud800")).status == 401


async def test_a_page_of_another_site_cannot_act_for_a_user(tmp_path):
    async with serving(tmp_path, HTTP | {"url": "http://plant.example/reliamon"}) as served:
        cookie, own = await served.cookie("lead"), str(served.client.make_url("")).rstrip("/")
        others = [{"Origin": each} for each in ("http://other.example", "null", own[:-1], "http://plant.ex")]
        others += [{"Sec-Fetch-Site": each} for each in ("cross-site", "same-site")]
        for other in others:
            for login in (cookie, basic("lead")):
                assert await served.status("POST", CORRECTIONS, login | other) == 403, other
            assert await served.status("DELETE", SESSION, cookie | other) == 403
            assert (await served.sign_in("lead", headers=other)).status == 403
        assert await served.status("POST", CORRECTIONS, cookie | {"Content-Type": "text/plain"}) == 403
        for ours in ({"Origin": own}, {"Origin": "http://plant.example"}, {"Sec-Fetch-Site": "same-origin"}):
            assert await served.status("POST", CORRECTIONS, cookie | ours) == ADMITTED


async def test_a_guesser_is_held_up_and_the_scrape_and_the_users_are_not(tmp_path, monkeypatch):
    monkeypatch.setattr(credentials, "PAUSE_SECONDS", 0.5)
    monkeypatch.setattr(credentials, "WAIT_SECONDS", 0.2)
    async with serving(tmp_path) as served:
        lead = await served.cookie("lead")
        assert await served.status("GET", SESSION, basic("ops")) == 200  # as a scrape does
        guesses = [basic("ops", f"guess {n}") for n in range(60)]
        flood = asyncio.gather(*(served.status("GET", SESSION, each) for each in guesses))
        for known in [basic("ops"), basic("wall"), lead] * 5:
            assert await served.status("GET", SESSION, known) == 200
        statuses = await flood
        assert set(statuses) == {401, 429}
        assert statuses.count(401) < 15
        assert (await served.sign_in("ops")).status == 200


def peer(address="192.0.2.1"):
    """A new connection."""
    return credentials.Peer(address, mock.Mock(is_closing=lambda: False))


async def test_at_a_scrapes_address_speed_does_not_tell_the_token_from_a_guess(monkeypatch):
    monkeypatch.setattr(credentials, "PAUSE_SECONDS", 60)
    monkeypatch.setattr(credentials, "WAIT_SECONDS", 0.2)
    checker, scrape = credentials.CredentialChecker(), peer()

    def attempt(source, offered):
        return asyncio.create_task(checker.is_token(source, "right", offered))

    assert await attempt(scrape, "right")
    for n in range(credentials.FREE_GUESSES):
        assert not await attempt(peer(), f"early {n}")
    first, *flood = [attempt(peer(), f"guess {n}") for n in range(2 * credentials.MOST_WAITING)]
    repeated, anew = attempt(scrape, "right"), attempt(peer(), "right")
    through_a_proxy = [attempt(scrape, "guess"), attempt(scrape, "right")]
    await asyncio.sleep(0)  # each runs until it has to wait
    assert repeated.result()
    assert not any(each.done() for each in [anew, *flood, *through_a_proxy])
    assert await anew
    assert await through_a_proxy[1]
    for each in [*flood, through_a_proxy[0]]:
        with pytest.raises(credentials.TooManyAttemptsError):
            await each
    first.cancel()


async def test_the_right_password_waits_its_turn_only_at_the_guessers_address(monkeypatch):
    monkeypatch.setattr(credentials, "PAUSE_SECONDS", 60)
    checker = credentials.CredentialChecker()
    accounts = {"lead": UserAccount("lead", "operator", mock.Mock(get_secret_value=lambda: "right"))}

    def attempt(address, password):
        return checker.account(peer(address), accounts, "lead", password, by_script=True)

    assert await attempt("2001:db8::1", "right")
    for n in range(credentials.FREE_GUESSES):
        assert await attempt(f"2001:db8::{n + 2}", f"guess {n}") is None
    assert await attempt("192.0.2.1", "right")
    with pytest.raises(TimeoutError):  # else its speed would tell a guesser that it is right
        await asyncio.wait_for(attempt("2001:db8::1", "right"), 0.05)


async def test_a_hash_is_checked_once_and_is_no_password_itself(tmp_path):
    (tmp_path / "lead").write_text(f"{(hashed := CHEAP.hash('lead-pw'))}\n")
    counted = mock.patch.object(
        UserAccount, "hash_matches", autospec=True, side_effect=UserAccount.hash_matches
    )
    async with serving(tmp_path, {"users": {"lead": {"password_file": "lead"}}}) as served:
        with counted as checks:
            for login, expected in [(basic("lead"), 200), (basic("lead", hashed), 401)]:
                asked = (served.status("GET", SESSION, login) for _ in range(10))
                assert set(await asyncio.gather(*asked)) == {expected}
        assert checks.call_count == 2
        assert await served.status("GET", SESSION, basic("nobody", "lead-pw")) == 401


def test_the_command_makes_a_private_file_with_a_hash_of_the_password(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("pässword \n"))
    file = tmp_path / "secrets" / "lead"
    assert command("password", "-o", file).status == 0
    assert argon2.PasswordHasher().verify(file.read_text().strip(), "pässword ")
    assert file.stat().st_mode & 0o777 == 0o600
    config = load_config(write_config(tmp_path, {"http": {"users": {"a": {"password_file": str(file)}}}}))
    assert config.sections.http.accounts["a"].is_hashed
    assert "not empty" in command("password").err


@pytest.mark.parametrize(
    ("http", "message"),
    [
        ({"users": {"a": {}}}, "needs a 'password'"),
        ({"users": {"a": {"password": ""}}}, "needs a 'password'"),
        ({"users": {"a": {"password": "s3cret", "role": "admin"}}}, "operator"),
        ({"users": {"a:b": {"password": "s3cret"}}}, "no colon"),
        ({"users": {"a": "s3cret"}}, "users"),
        ({"users": {"a": {"password": "$2y$10$s3cret"}}}, "not one whole Argon2 hash"),
        ({"users": {"a": {"password": "$argon2id$v=19$s3cret"}}}, "not one whole Argon2 hash"),
        ({"users": {"a": {"password": CHEAP.hash("x").replace("m=64", "m=9999999")}}}, "too much memory"),
        ({"users": {"a": {"password": "s3cret"}}, "username": "a", "password": "s3cret"}, "keep one"),
    ],
)
def test_a_mistake_in_a_user_is_refused_without_the_password(tmp_path, http, message):
    result = command("check", "-c", write_config(tmp_path, {"http": http}))
    assert (result.status, message in result.err, "s3cret" in result.err) == (2, True, False), result.err


def test_users_can_be_checked_without_their_secrets(tmp_path):
    users = {"a": {"password_file": "absent"}, "b": {"password": "${RELIAMON_UNSET}"}}
    config = write_config(tmp_path, {"http": {"users": users}})
    assert command("check", "-c", config).status == 0
    assert "is not set" in command("run", "-c", config).err


@pytest.mark.parametrize(
    ("http", "is_warned"),
    [({}, False), ({"listen": "0.0.0.0:10877"}, True), ({"listen": "0.0.0.0:10877", "users": USERS}, False)],
)
def test_check_says_when_a_public_pages_reader_could_read_everything(tmp_path, http, is_warned):
    slas = {"a": {"system": "a", "target": "99%", "labels": {"customer": "acme"}}}
    public = {"acme": {"title": "Acme", "match": {"customer": "acme"}}}
    result = command("check", "-c", write_config(tmp_path, {"http": http, "slas": slas, "public": public}))
    assert (result.status, "add http.users" in result.out + result.err) == (0, is_warned)
