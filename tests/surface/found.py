"""Finds the public surface by asking the product. Each name is one line of text."""

import inspect
import json
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest import mock

import typer
from prometheus_client.parser import text_string_to_metric_families

import reliamon
from reliamon import cli
from reliamon.config.schema import json_schema
from reliamon.daemon.http.web import application
from tests.product import Daemon, command_json, write_config, write_events
from tests.servers import Mosquitto, free_port, wait_until
from tests.surface.values import check_field, check_sample

PLANT = Path(__file__).with_name("plant.yaml")
TOKEN = "a-token-for-the-surface"
BY_CHANCE = {"sla", "component", "source"}
"""Labels of the conditions that stand or not, by the date and by how long the run takes."""
# Every name that a user chooses starts with x_ here. In a pinned line it stands as *.
NAME = re.compile(r"(common cause 1 of )?\bx_\w*")


def python():
    for name in reliamon.__all__:
        thing = getattr(reliamon, name)
        yield name
        if inspect.isfunction(thing):
            for place, each in enumerate(inspect.signature(thing).parameters.values()):
                where = "keyword" if each.kind is each.KEYWORD_ONLY else place
                yield f"{name} {each.name} {where}{'' if each.default is each.empty else ' optional'}"


def commands(command=None, words="reliamon"):
    command = command or typer.main.get_command(cli.app)
    yield words
    for each in command.params:
        flags = [*each.opts, *each.secondary_opts] if each.param_type_name == "option" else ["ARGUMENT"]
        for flag in flags:
            yield f"{words} {flag}{' (required)' * each.required}"
            if choices := re.search(r"<(\S+\|\S+)>", each.get_help_record(typer.Context(command))[0]):
                yield from (f"{words} {flag} {choice}" for choice in choices[1].split("|"))
    for name, below in getattr(command, "commands", {}).items():
        yield from commands(below, f"{words} {name}")


def configuration():
    schema = json_schema()

    def keys(part, path, above):
        if name := part.get("$ref", "").rpartition("/")[2]:
            if name not in above:
                nested = name in ("Block", "Gate")
                start = f"<{name.lower()}>" if nested else path
                yield from keys(schema["definitions"][name], start, {*above, name})
            return
        yield from (f"{path}: {json.dumps(word)}" for word in part.get("enum", part.get("examples", ())))
        for key, below in part.get("properties", {}).items():
            yield f"{path}.{key}{' (required)' * (key in part.get('required', ()))}"
            yield from keys(below, f"{path}.{key}", above)
        if below := part.get("additionalProperties"):
            yield from keys(below, f"{path}.*", above)
        for below in part.get("anyOf", [part["items"]] if "items" in part else []):
            yield from keys(below, path, above)

    return {line.removeprefix(".") for line in keys(schema, "", set())}


def routes():
    for route in application(site=mock.Mock()).router.routes():
        if route.method != "HEAD" and not route.resource.canonical.startswith("/static/"):
            yield f"{route.method} {route.resource.canonical}"


def fields(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield (below := f"{path}{'' if path.endswith(' ') else '.'}{NAME.sub('*', key)}")
            yield from fields(item, below)
    elif isinstance(value, list):
        for item in value:
            yield from fields(item, f"{path}[]")
    elif value is not None:
        check_field(path, value)


def history(folder):
    """Four months up to now, in which each component fails every few days, and x_a is down at the end."""
    now, rows = datetime.now(UTC), []
    for number, name in enumerate("abcd"):
        changes = [(2900, "up,")]
        for turn in range(24):
            ago = 2800 - 115 * turn - (turn * turn * (number + 1)) % 37
            changes += [(ago, "down,x_jam"), (ago - 2 - turn % 5, "up,")]
        changes.append((1, "down,x_jam" if name == "a" else "up,"))
        rows += [f"{now - timedelta(hours=ago):%FT%TZ},x_{name},{state}\n" for ago, state in changes]
    path = write_events(folder, [])
    path.write_text("time,component,state,reason\n" + "".join(rows))
    return path


def outputs(folder):
    """The JSON of every command and route, and the metrics, of one plant that has a little of everything."""
    with Mosquitto(folder / "broker") as broker:
        more = f"mqtt: {{url: 'mqtt://127.0.0.1:{broker.port}'}}\nhttp: {{token: {TOKEN}}}\n"
        text = PLANT.read_text().replace("CLOSED_PORT", str(free_port()))
        config = write_config(folder, text + more)
        lines = set(_commands(folder, config))
        with Daemon(config) as daemon:
            states = zip("abcd", ["down", "up", "up", "up"])
            broker.publish([(f"plant/x_{name}/state", state) for name, state in states], retain=True)
            broker.publish([("plant/x_stranger/state", "gibberish")])
            found = command_json("discover", f"mqtt://127.0.0.1:{broker.port}", "--for", "0.3s")
            lines.update(fields(found, "discover "))
            wait_until(lambda: _settled(daemon), 120)
            lines.update(_answers(daemon))
            return lines, set(_metrics(daemon.metrics().text))


def _commands(folder, config):
    lives = folder / "lives.csv"
    lives.write_text("hours\n" + "".join(f"{40 + each * each}\n" for each in range(20)))
    why = ("--reason", "why", "--author", "operator")
    start = f"{datetime.now(UTC) - timedelta(days=3):%FT%TZ}"
    for words, *flags in [
        ("import", history(folder), "--to", f"{datetime.now(UTC):%FT%TZ}"),
        ("correct maintenance", "x_c", "--from", start, "--for", "1h", *why),
        ("correct mark", "x_d", "--state", "down", "--from", start, "--for", "1h", *why),
        ("correct note", "x_d", "--from", start, *why),
        ("check",),
        ("check", "--topic", "plant/x_a/state", "--payload", "down"),
        ("check", "--topic", "plnt/x_a/state", "--payload", "down"),
        ("report",),
        ("report", "--period", "30d", "--by", "month", "--group-by", "x_site"),
        ("report", "--period", "1d", "--component", "x_b", "--compare"),
        ("outages", "--component", "x_a", "--sla", "x_rolling"),
        ("analyze", "--at", "1d", "--cuts", "3", "--baseline", "x_a"),
        ("forecast",),
        ("risk",),
        ("fit", "--component", "x_a", "--curve", "--split", start),
        ("plan", "--replace", "x_a", "--planned-cost", "1", "--failure-cost", "5"),
        ("plan", "--system", "x_pair", "--try", "x_a.mttr=0.5x@100", "--solve", "x_a.mttr"),
        ("plan", "--system", "x_line", "--allocate", "--target", "99%", "--set", "x_a.mttr=1h"),
        ("simulate", "--runs", "20", "--duration", "30d"),
        ("backup", "-o", folder / "copy.db"),
    ]:
        yield from fields(command_json(*words.split(), "-c", config, *flags), f"{words} ")
    yield from fields(command_json("fit", lives), "fit LIST ")
    last = command_json("correct", "list", "-c", config)["corrections"][-1]["id"]
    yield from fields(command_json("correct", "undo", "-c", config, last, *why), "correct undo ")
    yield from fields(command_json("correct", "list", "-c", config), "correct list ")
    yield from fields(command_json("import", "-c", config, "--list"), "import --list ")
    yield from fields(command_json("import", "-c", config, "--undo", "last", "--dry-run"), "import --undo ")


def _settled(daemon):
    metrics = daemon.metrics()
    systems = {sample.labels["system"] for sample in metrics.all("system_predicted_mttf_seconds")}
    risk = json.loads(daemon.get("/api/v1/systems/x_pair")[1]).get("risk")
    has_risks = risk and all(metrics.all(f"system_{name}") for name in ("repair_rank", "fails_together"))
    has_past = all(f"reliamon_sla_{name}" in metrics.text for name in ("period_met", "outage_down_seconds"))
    return len(systems) == 7 and len(metrics.all("sla_breach_probability")) == 2 and has_risks and has_past


def _answers(daemon):
    systems = ["x_pair", "x_line", "x_tree", "x_net", "x_chain", "x_farm", "x_cold"]
    for route in [
        *("status", "health", "slas", "systems", "components", "corrections", "outages?sla=x_rolling"),
        *("slas/x_rolling", "components/x_a", *(f"systems/{name}" for name in systems), "systems/x_none"),
        *("stops?period=30d&compare=true", "periods?sla=x_rolling", "choices", "span?period=today"),
    ]:
        name = NAME.sub("NAME", route.partition("?")[0])
        yield from fields(json.loads(daemon.get(f"/api/v1/{route}")[1]), f"GET /api/v1/{name} ")
    why = {"author": "operator", "reason": "why"}
    first = json.loads(daemon.get("/api/v1/corrections")[1])["corrections"][0]["id"]
    for route, body in [
        ("events", [{"component": "x_d", "state": "up"}]),
        ("corrections", {"kind": "maintenance", "components": ["x_d"], "for": "1h", **why}),
        (f"corrections/{first}/undo", why),
    ]:
        status, answer = daemon.post(f"/api/v1/{route}", body, TOKEN)
        assert status < 300, answer
        yield from fields(answer, f"POST /api/v1/{route.replace(str(first), 'ID')} ")


def _metrics(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith("reliamon_"):
            yield f"{family.name} {family.type}"
            for sample in family.samples:
                check_sample(sample)
                keys = sample.labels.keys() - (BY_CHANCE if family.name == "reliamon_condition" else set())
                yield from (f"{family.name} label {key}" for key in keys if not NAME.match(key))
