"""What Kustomize builds: against the published schemas, against itself, and against a running daemon."""

import copy
import json
import re
import shutil
import subprocess
import tomllib
from functools import cache
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from deploy.kubernetes import generate
from tests.daemon.test_security import Guarded
from tests.product import ROOT, command, write_config
from tests.servers import Prometheus, program, wait_until

FOLDERS = ["base", "cloud-service"]
OPERATOR = "@kubernetes-models/prometheus-operator@5.0.1"
"""Its validators are compiled from the CRDs of the operator's release 0.90.1."""
SECRET = {"reliamon-login": {"username": "ops", "password": "b7c1e0d94f"}}
"""As the manual has the user make it."""


@cache
def built(folder):
    try:
        line = [program("kustomize"), "build", ROOT / "deploy" / "kubernetes" / folder]
    except RuntimeError:
        pytest.skip("this needs kustomize 5, which apt may not have")
    done = subprocess.run(line, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return list(yaml.load_all(done.stdout, yaml.CSafeLoader))


def one(folder, kind, name="reliamon"):
    (found,) = [each for each in built(folder) if (each["kind"], each["metadata"]["name"]) == (kind, name)]
    return found


def pod(folder):
    return one(folder, "StatefulSet")["spec"]["template"]


def container(folder):
    return pod(folder)["spec"]["containers"][0]


def as_mounted(folder, root, monkeypatch):
    """Lays out the pod's volumes under `root` and sets its variables. Gives the configuration's text."""
    volumes = {each["name"]: each for each in pod(folder)["spec"]["volumes"]}
    mounts = {each["mountPath"]: volumes.get(each["name"], {}) for each in container(folder)["volumeMounts"]}
    for path, volume in mounts.items():
        (place := root / path.lstrip("/")).mkdir(parents=True)
        files = SECRET[volume["secret"]["secretName"]] if "secret" in volume else {}
        if "configMap" in volume:
            files = one(folder, "ConfigMap", volume["configMap"]["name"])["data"]
        for name, text in files.items():
            (place / name).write_text(text)
    for variable in container(folder)["env"]:
        monkeypatch.setenv(variable["name"], secret(variable["valueFrom"]["secretKeyRef"]))
    text = (root / container(folder)["args"][2].lstrip("/")).read_text()
    return re.sub(f" (?=({'|'.join(mounts)})/)", f" {root}", text)


def secret(reference):
    return SECRET[reference["name"]][reference["key"]]


def scrape_job(folder, address):
    """The job that the operator makes of the ServiceMonitor, with the labels that it gives a target."""
    monitor, service = one(folder, "ServiceMonitor")["spec"], one(folder, "Service")
    (endpoint,) = monitor["endpoints"]
    labels = {"job": service["metadata"]["labels"][monitor["jobLabel"]], "endpoint": endpoint["port"]}
    labels |= {"service": "reliamon", "container": "reliamon", "pod": "reliamon-0", "namespace": "monitoring"}
    labels |= {"__meta_kubernetes_namespace": "monitoring", "__meta_kubernetes_pod_name": "reliamon-0"}
    return {
        "job_name": "serviceMonitor/monitoring/reliamon/0",
        "metrics_path": endpoint.get("path", "/metrics"),
        "basic_auth": {key: secret(reference) for key, reference in endpoint["basicAuth"].items()},
        "static_configs": [{"targets": [address], "labels": labels}],
        "relabel_configs": [
            {re.sub("([A-Z])", r"_\1", key).lower(): value for key, value in each.items()}
            for each in endpoint["relabelings"]
        ],
    }


def test_the_rules_and_the_dashboards_are_current():
    rules = command("rules").out
    assert one("base", "PrometheusRule")["spec"] == yaml.safe_load(rules), "run `make kubernetes`"
    boards = {
        name: text
        for each in built("base")
        if each["metadata"].get("labels", {}).get("grafana_dashboard") == "1"
        for name, text in each["data"].items()
    }
    files = (ROOT / "grafana" / "dashboards").glob("*.json")
    assert boards == {f"reliamon-{file.name}": file.read_text() for file in files}, "run `make kubernetes`"
    assert (generate.BASE / "prometheus-rule.yaml").read_text() == generate.prometheus_rule(rules)


@pytest.mark.parametrize("folder", FOLDERS)
def test_each_object_fits_the_schema_of_kubernetes_and_the_annotation_that_apply_keeps(folder):
    for each in built(folder):
        if not each["apiVersion"].startswith("monitoring.coreos.com/"):
            kubernetes_validate.validate(each, "1.30", strict=True)
        escaped = re.sub("[<>&]", "\\\\u0000", json.dumps(each))  # as Go writes JSON
        assert len(escaped) < 256 * 1024, each["metadata"]["name"]


def test_the_operator_s_objects_fit_its_schemas(tmp_path):
    install = ["install", "--prefix", tmp_path, "--ignore-scripts", "--no-audit", "--prefer-offline"]
    subprocess.run([program("npm"), *install, OPERATOR], check=True)
    script = shutil.copy(Path(__file__).with_name("validate_operator.mjs"), tmp_path)
    objects = [one(folder, kind) for folder in FOLDERS for kind in ("ServiceMonitor", "PrometheusRule")]
    wrong = copy.deepcopy(objects[0])
    wrong["spec"]["endpoints"][0] |= {"interval": "often", "basic_auth": "ops"}
    given = json.dumps([*objects, wrong])
    done = subprocess.run([program("node"), script], input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    faults = ["/spec/endpoints/0/interval", "/spec/endpoints/0/basic_auth"]
    assert json.loads(done.stdout) == [[], [], [], [], faults]


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_objects_find_each_other(folder):
    service, policy = one(folder, "Service"), one(folder, "NetworkPolicy")["spec"]
    monitor, (port,) = one(folder, "ServiceMonitor")["spec"], container(folder)["ports"]
    for selector in (service["spec"]["selector"], policy["podSelector"]["matchLabels"]):
        assert selector.items() <= pod(folder)["metadata"]["labels"].items()
    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    (served,) = service["spec"]["ports"]
    assert (monitor["endpoints"][0]["port"], served["targetPort"]) == (served["name"], port["name"])
    assert policy["ingress"][0]["ports"] == [{"protocol": "TCP", "port": port["containerPort"]}]
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert container(folder)["image"].endswith(f"reliamon:{version}")


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_configuration_passes_a_strict_check_with_all_that_the_pod_has(folder, tmp_path, monkeypatch):
    text = as_mounted(folder, tmp_path, monkeypatch)
    assert yaml.safe_load(text)["store"] == f"{tmp_path}/var/lib/reliamon/reliamon.db"
    result = command("check", "--strict", "-c", write_config(tmp_path, text))
    assert (result.status, "not checked" in result.out) == (0, False), result


def test_the_example_passes_its_probes_and_is_scraped_with_its_login(tmp_path, monkeypatch):
    folder = "cloud-service"
    config = yaml.safe_load(as_mounted(folder, tmp_path, monkeypatch))
    daemon = Guarded(tmp_path / "reliamon.yaml")
    (rules := tmp_path / "rules.yml").write_text(json.dumps(one(folder, "PrometheusRule")["spec"]))
    prometheus = Prometheus(tmp_path, rules=[rules], jobs=[scrape_job(folder, daemon.address)])
    pods = [
        {"targets": [prometheus.address], "labels": {"job": job, "zone": zone, "pod": f"{job}-{zone}"}}
        for job in ("api", "ingress")
        for zone in "abc"
    ]
    prometheus.jobs.append({"job_name": "pods", "static_configs": pods})
    config["sources"][0]["prometheus"] |= {"url": prometheus.url, "interval": "500ms"}
    write_config(tmp_path, config)
    daemon.launch()
    try:
        with prometheus:
            (up,) = wait_until(lambda: prometheus.query('reliamon_system_up{system="api"} == 1'), 90)
            target = {"job": "reliamon", "instance": "monitoring/reliamon-0", "namespace": "monitoring"}
            assert up["metric"] == {"__name__": "reliamon_system_up", "system": "api", **target}
            for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
                path = container(folder)[probe]["httpGet"]["path"]
                assert daemon.ask(path, headers={"Host": "10.1.2.3:10877"}) == (200, "ok\n")
            assert daemon.ask("/metrics")[0] == 401
    finally:
        daemon.stop()
