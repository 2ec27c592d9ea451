"""Writes the two files of the Kubernetes base that follow from others. `make kubernetes` runs it."""

import subprocess
import sys
from pathlib import Path
from textwrap import indent

BASE = Path(__file__).parent / "base"
GRAFANA = Path(__file__).parents[2] / "grafana"
_HEADING = "# Written by `make kubernetes`.\n"


def prometheus_rule(rules: str) -> str:
    """A rule file is the `spec` of a PrometheusRule as it stands."""
    kind = "apiVersion: monitoring.coreos.com/v1\nkind: PrometheusRule\n"
    return f"{_HEADING}{kind}metadata:\n  name: reliamon\nspec:\n{indent(rules, '  ')}"


def dashboards() -> str:
    """Each has a ConfigMap of its own, since `kubectl apply` copies one into an annotation of 256 KiB."""
    lines = [
        "apiVersion: kustomize.config.k8s.io/v1beta1",
        "kind: Kustomization",
        "generatorOptions:",
        "  disableNameSuffixHash: true",
        '  labels: {grafana_dashboard: "1"} # which the sidecar in Grafana\'s chart looks for',
        "configMapGenerator:",
    ]
    for board in sorted((GRAFANA / "dashboards").glob("*.json")):
        # The sidecar writes the files of all ConfigMaps into one folder, so their names must be our own.
        lines.append(f"  - name: reliamon-dashboard-{board.stem}")
        lines.append(f"    files: [reliamon-{board.name}=dashboards/{board.name}]")
    return _HEADING + "\n".join(lines) + "\n"


if __name__ == "__main__":
    line = [sys.executable, "-m", "reliamon", "rules"]
    written = subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout
    (BASE / "prometheus-rule.yaml").write_text(prometheus_rule(written))
    (GRAFANA / "kustomization.yaml").write_text(dashboards())
