"""The deployment files, under each validator that needs no container engine, and against each other."""

import getpass
import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml

from tests.daemon.test_security import LOGIN, Guarded, certify
from tests.product import ROOT, command, write_config
from tests.servers import LOOPBACK, Mosquitto, program

DEPLOY = ROOT / "deploy"
COMPOSE = DEPLOY / "compose"
SERVICES = yaml.safe_load((COMPOSE / "compose.yaml").read_text())["services"]
PROMETHEUS = yaml.safe_load((COMPOSE / "prometheus.yml").read_text())
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
UNIT = (DEPLOY / "systemd" / "reliamon.service").read_text()
POD = yaml.safe_load((DEPLOY / "kubernetes" / "base" / "stateful-set.yaml").read_text())["spec"]["template"]
CONTAINER = POD["spec"]["containers"][0]
CONFIGS = {
    "compose": (COMPOSE / "reliamon" / "reliamon.yaml").read_text(),
    "systemd": (DEPLOY / "systemd" / "reliamon.yaml").read_text(),
}
STATE = "/var/lib/reliamon"


def run(*line):
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def instruction(name):
    return re.search(rf"^{name} (.*)$", DOCKERFILE, re.M)[1]


def mounts(service):
    """The source of each path in the container."""
    return {each.split(":")[1]: each.split(":")[0] for each in SERVICES[service]["volumes"]}


def flags(service):
    return dict(each.split("=", 1) for each in SERVICES[service]["command"])


def address(service):
    return f"{service}:{SERVICES[service]['ports'][0].rpartition(':')[2]}"


def test_compose_accepts_the_stack():
    compose = [found] if (found := shutil.which("docker-compose")) else [program("docker"), "compose"]
    resolved = yaml.safe_load(run(*compose, "-f", COMPOSE / "compose.yaml", "config"))
    assert set(resolved["services"]) == set(SERVICES)


def test_ports_are_on_loopback_and_every_mounted_file_exists():
    for name, service in SERVICES.items():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert [s for s in mounts(name).values() if s.startswith(".") and not (COMPOSE / s).exists()] == []


def test_the_services_find_each_other():
    assert urlsplit(yaml.safe_load(CONFIGS["compose"])["mqtt"]["url"]).netloc == address("mosquitto")
    (job,) = PROMETHEUS["scrape_configs"]
    assert (job["job_name"], job["static_configs"][0]["targets"]) == ("reliamon", [address("reliamon")])
    assert PROMETHEUS["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"] == [
        address("alertmanager")
    ]
    for name, storage in [("prometheus", "--storage.tsdb.path"), ("alertmanager", "--storage.path")]:
        assert {flags(name)["--config.file"], flags(name)[storage]} <= mounts(name).keys()
    assert flags("prometheus")["--storage.tsdb.retention.time"] == "400d"


def test_grafana_finds_prometheus_and_the_dashboards():
    provisioning = COMPOSE / mounts("grafana")["/etc/grafana/provisioning"]
    (sources,), (providers,) = (
        [yaml.safe_load(file.read_text()) for file in (provisioning / kind).glob("*.y*ml")]
        for kind in ("datasources", "dashboards")
    )
    assert sources["datasources"][0]["url"] == f"http://{address('prometheus')}"
    assert list((COMPOSE / mounts("grafana")[providers["providers"][0]["options"]["path"]]).glob("*.json"))


def test_prometheus_accepts_its_file_with_the_rules_that_the_stack_writes(tmp_path):
    (rules,) = map(Path, PROMETHEUS["rule_files"])
    folder = str(rules.parent)
    assert mounts("rules")[folder] == mounts("prometheus")[folder]
    host = {"/etc/reliamon": COMPOSE / mounts("rules")["/etc/reliamon"], folder: tmp_path}
    words = map(Path, SERVICES["rules"]["command"])
    (tmp_path / rules.name).write_text("those of the last start")
    assert command(*(host.get(str(word.parent), word.parent) / word.name for word in words)).status == 0
    (tmp_path / "prometheus.yml").write_text(json.dumps(PROMETHEUS | {"rule_files": [rules.name]}))
    assert "rules found" in run(program("promtool"), "check", "config", tmp_path / "prometheus.yml")


def test_alertmanager_accepts_its_file_and_pages_only_for_critical_alerts():
    file = COMPOSE / "alertmanager.yml"
    run(program("amtool"), "check-config", file)
    for severity, receiver in [("critical", "page"), ("warning", "ticket")]:
        test = ["config", "routes", "test", f"--config.file={file}", f"--verify.receivers={receiver}"]
        run(program("amtool"), *test, f"severity={severity}")


def test_mosquitto_runs_on_the_shipped_files(tmp_path):
    broker = Mosquitto(tmp_path)
    for target, source in mounts("mosquitto").items():
        place = tmp_path / target.lstrip("/")
        (place.parent if source.startswith(".") else place).mkdir(parents=True, exist_ok=True)
        if source.startswith("."):
            text = (COMPOSE / source).read_text().replace(" /mosquitto/", f" {tmp_path}/mosquitto/")
            listener = f"listener {address('mosquitto').partition(':')[2]}\n"
            own = f"user {getpass.getuser()}\nlistener {broker.port} {LOOPBACK}\n"
            place.write_text(text.replace(listener, own))
    main = tmp_path / "mosquitto/config/mosquitto.conf"
    assert LOOPBACK in main.read_text()
    broker.run_on(main)
    try:
        broker.publish([("plant/pump_a/state", "up")], retain=True)
    finally:
        broker.stop()
    assert (tmp_path / "mosquitto/data/mosquitto.db").exists()


@pytest.mark.parametrize("name", CONFIGS)
def test_each_configuration_is_valid_and_keeps_its_store_on_the_volume(name, tmp_path):
    assert yaml.safe_load(CONFIGS[name])["store"].startswith(f"{STATE}/")
    result = command("check", "-c", write_config(tmp_path, CONFIGS[name].replace(STATE, str(tmp_path))))
    assert (result.status, "warning" in result.out) == (0, False), result


def test_systemd_accepts_the_unit_and_rates_it_as_confined(tmp_path):
    unit = tmp_path / "reliamon.service"
    unit.write_text(UNIT.replace("/opt/reliamon/bin", str(Path(sys.executable).parent)))
    assert unit.name not in run(program("systemd-analyze"), "verify", unit)  # a mistyped key only warns
    run(program("systemd-analyze"), "security", "--offline=true", "--threshold=20", unit)
    assert f"StateDirectory={Path(STATE).name}\n" in UNIT


def test_the_image_the_stack_and_the_pod_agree():
    arguments = json.loads(instruction("CMD"))
    config, port = Path(arguments[2]), int(instruction("EXPOSE"))
    assert arguments == CONTAINER["args"]
    assert arguments[-1] == f"0.0.0.0:{port}"
    assert address("reliamon") == f"reliamon:{port}"
    assert CONTAINER["ports"] == [{"name": "http", "containerPort": port}]
    assert (COMPOSE / mounts("reliamon")[str(config.parent)] / config.name).exists()
    assert {str(config.parent), STATE} <= {each["mountPath"] for each in CONTAINER["volumeMounts"]}
    assert instruction("VOLUME") == STATE in mounts("reliamon")
    assert instruction("USER") == "{runAsUser}:{runAsGroup}".format(**POD["spec"]["securityContext"]) != "0:0"
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    copied = {
        name for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M) for name in line.split()
    }
    assert copied == set(re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.M))
    assert copied >= {"pyproject.toml", project["readme"], "reliamon"}


TLS = {"cert_file": "server.pem", "key_file": "server.key"}


@pytest.mark.parametrize("section", [{}, LOGIN, TLS, LOGIN | TLS | {"client_ca_file": "server.pem"}])
def test_the_probes_pass_on_a_running_daemon_with_a_login_and_with_tls(tmp_path, section):
    def health_check():
        _, flag, script = json.loads(instruction("    CMD"))
        script = script.replace(instruction("EXPOSE"), daemon.address.partition(":")[2])
        return subprocess.run([sys.executable, flag, script], capture_output=True).returncode

    certify(tmp_path, "server")
    with Guarded(write_config(tmp_path, {"http": section})) as daemon:
        for probe in ["startupProbe", "livenessProbe", "readinessProbe"]:
            request = CONTAINER[probe]["httpGet"]
            assert request.keys() == {"path", "port"}  # so the kubelet speaks plain HTTP, with no login
            assert daemon.ask(request["path"], headers={"Host": "10.1.2.3:10877"}) == (200, "ok\n")
        assert health_check() == 0
        if "cert_file" in section:
            assert [daemon.get(route)[0] for route in ("/", "/metrics", "/api/v1/health")] == [0, 0, 0]
    assert health_check() != 0


def test_the_stack_answers_prometheus_by_its_service_name_and_no_stranger(tmp_path):
    with Guarded(write_config(tmp_path, {"http": yaml.safe_load(CONFIGS["compose"])["http"]})) as daemon:
        for host, status in [(address("reliamon"), 200), ("localhost:10877", 200), ("other.example", 421)]:
            assert daemon.ask("/metrics", headers={"Host": host})[0] == status
