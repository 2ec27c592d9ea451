import shlex

import pytest

from tests.product import command, command_json, write_config

HOUR = 3600
COOLING = """
components:
  pump_a: &pump {class: pump, mttf: 1000h, mttr: 24h, cost: 9000}
  pump_b: *pump
  grid: {mttf: 1y, mttr: 2h, cost: 20000}
systems:
  pumps: {parallel: [pump_a, pump_b], crews: 1}
  cooling: {series: [grid, pumps]}
slas:
  monthly: {system: cooling, target: 99.9%, window: month}
"""


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def plan(folder, config, line=""):
    return command_json("plan", "-c", write_config(folder, config), *shlex.split(line))["systems"]


def printed(folder, config, line=""):
    return command("plan", "-c", write_config(folder, config), *shlex.split(line))


def solution(folder, config, setting, line=""):
    (system,) = plan(folder, config, f"--solve '{setting}' {line}").values()
    return system["solutions"][setting]
