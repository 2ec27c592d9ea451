"""CPU seconds to generate and solve a Petri net, beside Storm on the same model if `stormpy` is installed.

The net is two hosts, each with its virtual machines: (machines + 3)² tangible markings.
Run it from the top of the project: python -m benchmarks.petri_net [MACHINES ...]
"""

import argparse
import importlib
import importlib.util
import resource
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.chains import gauss_seidel
from reliamon.config.petri import PetriSection
from reliamon.core.model.chains.chain import Chain
from reliamon.core.model.limits import Deadline, Limits
from reliamon.core.model.state_models import compile_state_model

PRISM = """ctmc
module a
  host_a: [0..2] init 0;
  vms_a: [0..N] init N;
  <> host_a = 0 -> 1/8760: (host_a' = 1) & (vms_a' = 0);
  <> host_a = 1 -> 1: (host_a' = 2);
  <> host_a = 2 -> 3600: (host_a' = 0) & (vms_a' = N);
  <> vms_a > 0 -> vms_a/2880: (vms_a' = vms_a - 1);
  <> host_a = 0 & vms_a < N -> 1: (vms_a' = vms_a + 1);
endmodule
module b = a [host_a = host_b, vms_a = vms_b] endmodule
label "down" = vms_a + vms_b = 0;
"""
"""Storm is given the chain with the vanishing markings already worked out."""


class Run(NamedTuple):
    states: int
    generate: float
    solve: float
    unavailability: float


def hosts(machines: int) -> dict[str, Any]:
    places: dict[str, int] = {}
    transitions: dict[str, Any] = {}
    for host in "ab":
        up, down, booting, vms, lost = (f"{name}_{host}" for name in ["up", "down", "booting", "vms", "lost"])
        places |= {up: 1, down: 0, booting: 0, vms: machines, lost: 0}
        moves = {
            "host_fail": {"take": up, "give": down, "rate": "1/8760h"},
            "host_repair": {"take": down, "give": booting, "rate": "1/h"},
            "boot": {"take": {booting: 1, lost: machines}, "give": {up: 1, vms: machines}, "rate": "1/s"},
            "kill": {"take": vms, "give": lost, "inhibit": up, "weight": 1},
            "vm_fail": {"take": vms, "give": lost, "rate": "1/2880h", "servers": "infinite"},
            "vm_repair": {"take": lost, "give": vms, "rate": "1/h", "guard": f"{up} == 1"},
        }
        transitions |= {f"{name}_{host}": move for name, move in moves.items()}
    return {
        "places": places,
        "transitions": transitions,
        "up_when": "vms_a + vms_b > 0",
        "rewards": {"capacity": f"(vms_a + vms_b) / {2 * machines}"},
    }


def ours(machines: int) -> Run:
    start = time.process_time()
    template = compile_state_model(
        PetriSection.model_validate(hosts(machines)).net(), Limits(), Deadline(120)
    )
    space = template({})
    generated = time.process_time()
    _, down, _ = Chain(space, Deadline(120)).steady()
    return Run(len(space.up), generated - start, time.process_time() - generated, down)


def storm(machines: int) -> Run:
    stormpy = importlib.import_module("stormpy")
    environment = gauss_seidel()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "hosts.prism"
        path.write_text(PRISM.replace("N", str(machines)))
        start = time.process_time()
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    properties = stormpy.parse_properties('LRA=? ["down"]', program)
    model = stormpy.build_model(program, properties)
    generated = time.process_time()
    result = stormpy.model_checking(model, properties[0], only_initial_states=True, environment=environment)
    down = result.get_value(model.initial_states[0])
    return Run(model.nr_states, generated - start, time.process_time() - generated, down)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("machines", type=int, nargs="*", default=[64, 997])
    tools = {"reliamon": ours, "Storm": storm} if importlib.util.find_spec("stormpy") else {"reliamon": ours}
    for machines in parser.parse_args().machines:
        totals = []
        for name, tool in tools.items():
            runs = [tool(machines) for _ in range(5 if machines < 200 else 1)]
            run = min(runs, key=lambda run: run.generate + run.solve)
            totals.append(run.generate + run.solve)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
            print(
                f"{name:8} {run.states:9,} states: generate {run.generate:.3f} s, solve {run.solve:.3f} s, "
                f"unavailability {run.unavailability:.11e}, peak so far {peak} MB",
                flush=True,
            )
        if len(totals) > 1:
            print(f"reliamon / Storm: {totals[0] / totals[1]:.2f}")


if __name__ == "__main__":
    main()
