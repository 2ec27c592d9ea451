"""A running daemon's messages, to a real SMTP server and webhooks, through restarts and a reload."""

import io
import json
import re
import shutil
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl

from reliamon.core.units import from_datetime
from reliamon.store import Commit, Location, open_store
from tests.product import Daemon, command, write_config
from tests.receivers import SECRET, MailServer, Webhook
from tests.servers import wait_until

TOKEN, ZONE = "a-token-for-messages", ZoneInfo("Asia/Tokyo")
SITES = [f"s{number}/gateway" for number in range(40)]


def configuration(notify, **more):
    return {
        "timezone": str(ZONE),
        "http": {"token": TOKEN, "url": "https://status.example.com"},
        "alerts": {"for": {"receiver_failing": "0"}},
        "systems": {
            "site-{site}": {"for_each": "{site}/gateway", "series": ["{site}/gateway"]},
            "estate": {"need": "95%", "of": ["site-{site}"]},
        },
        "slas": {"estate": {"system": "estate", "target": "50%", "window": "30d"}},
        "notify": notify,
        **more,
    }


def post(daemon, names, state, time=None, **more):
    more |= {"time": time.isoformat()} if time else {}
    events = [{"component": name, "state": state, **more} for name in names]
    assert daemon.post("/api/v1/events", events, TOKEN)[0] == 200


def schedule_reports_since(folder, time):
    """As if the daemon had last run at this time, so that a report has fallen due since."""
    with open_store(Location(folder / "reliamon.db"), create=True) as store:
        cursor = json.dumps([from_datetime(time), None])
        store.append(Commit(memory={key: cursor for key in store.memory() if " report " in key}))


def test_each_receiver_hears_once_of_what_it_wants(tmp_path):
    with Webhook() as everyone, Webhook() as broken, Webhook() as hung, MailServer() as mail:
        broken.status = 503
        hung.may_answer.clear()
        now = datetime.now(ZONE).replace(microsecond=0)
        notify = [
            {"to": everyone.url, "when": ["system_down", "receiver_failing"], "for": "1s"},
            {"to": broken.url, "when": "system_down", "for": "1s", "match": {"site": "s7"}},
            {"to": mail.url, "report": {"period": "2h"}, "at": f"{now:%H:%M:%S}", "match": {"site": "s7"}},
        ]
        added, began = {"to": hung.url, "when": "system_down"}, now - timedelta(minutes=2)
        config = write_config(tmp_path, configuration(notify))
        with Daemon(config) as daemon:
            post(daemon, SITES, "up", now - timedelta(hours=1))
            post(daemon, SITES, "down", began, reason="power cut")
            write_config(tmp_path, configuration([*notify, added]))
            daemon.reload()
            wait_until(lambda: everyone.messages and hung.attempts)
            (first,) = everyone.messages
            assert first["title"] == "estate is down, and 40 more"
            assert re.search(
                f"site-s7 is down. It has been down since {began:%Y-%m-%d %H:%M:%S} JST. "
                r"Cause: s7/gateway \(power cut\). .*[Rr]epair.* s7/gateway.\n"
                "https://status.example.com/#/systems/site-s7\n",
                first["message"],
            )
            assert "Budget left of estate: " in first["message"]
            metrics = daemon.wait_for(lambda each: each("notify_up", receiver="notify[1] json") == 0)
            health = daemon.get("/api/v1/health")[1]
            assert json.loads(health)["receivers"][1]["problem"] == "it answered with the status 503"
            assert daemon.stop() == 0  # though one receiver has not answered

        schedule_reports_since(tmp_path, now - timedelta(minutes=1))
        with Daemon(config) as restarted:
            post(restarted, SITES, "up")
            wait_until(lambda: len(everyone.messages) >= 3 and mail.messages)
            broken.status = 200
            wait_until(lambda: broken.messages)
            assert sorted(everyone.titles[1:3]) == [
                "estate is up again, and 40 more have ended",
                "reliamon cannot send to one of its receivers",
            ]
            assert broken.titles == ["site-s7 was down, and is up again"]
            assert "Cause: s7/gateway (power cut)." in broken.messages[0]["message"]

    (letter,) = mail.messages
    (attached,) = letter.iter_attachments()
    cells = [
        str(cell)
        for sheet in openpyxl.load_workbook(io.BytesIO(attached.get_content()))
        for cell in sheet.values
    ]
    told = "\n".join([letter["Subject"], letter.get_body().get_content(), *cells])
    assert "s7/gateway" in letter.get_body().get_content()
    assert "s8" not in told
    assert "estate" not in told
    stored = b"".join(each.read_bytes() for each in tmp_path.glob("reliamon.db*") if each.is_file())
    logs = daemon.log.read_text() + restarted.log.read_text()
    assert SECRET not in metrics.text + health + logs + stored.decode("latin-1")


def test_a_stop_that_no_daemon_saw_is_told_and_a_copy_repeats_nothing(tmp_path):
    with Webhook() as hook:
        settings = {"http": {"token": TOKEN}, "notify": {"to": hook.url, "for": "0"}}
        config, copy = write_config(tmp_path, settings), tmp_path / "copy"
        with Daemon(config) as daemon:
            post(daemon, ["press", "lathe"], "up")
            post(daemon, ["lathe"], "down")
            daemon.wait_for(lambda each: each("notify_waiting") == 1)
        start = datetime.now(UTC)
        copy.mkdir()
        shutil.copy(config, copy)
        assert command("backup", "-c", config, "-o", copy / "reliamon.db").status == 0
        end = datetime.now(UTC)
        with Daemon(config) as daemon, Daemon(copy / config.name) as other:
            for each in (daemon, other):
                stop = [
                    {"component": "press", "state": "down", "time": start.isoformat(), "reason": "jam"},
                    {"component": "press", "state": "up", "time": end.isoformat()},
                ]
                assert each.post("/api/v1/events", stop, TOKEN)[0] == 200
            daemon.wait_for(lambda each: each("notify_messages_total") == 2)
            assert other.metrics()("notify_waiting") == other.metrics()("notify_messages_total") == 0
        assert sorted(hook.titles) == ["lathe is down", "press was down, and is up again"]
        assert any("Reason: jam." in each["message"] for each in hook.messages)
