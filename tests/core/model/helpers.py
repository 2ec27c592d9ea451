"""Models written as a user writes them, and solved by the path that the daemon takes."""

import tempfile
from pathlib import Path

import pytest

from reliamon.config.systems import SystemSection, build_systems
from reliamon.core.model.binding import bind
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.solver import Solver
from reliamon.core.model.structure import Ref
from reliamon.core.names import matcher
from tests.product import command_json, write_config


def analyze(config, *flags):
    """The `systems` of `reliamon analyze`, for a configuration as text or as a dict."""
    with tempfile.TemporaryDirectory() as folder:
        return command_json("analyze", "-c", write_config(Path(folder), config), *flags)["systems"]


def build(systems):
    return build_systems({name: SystemSection.model_validate(entry) for name, entry in systems.items()})[0]


def model_of(top, components=(), retired=(), **others):
    def members(name):
        found = [name.name] if isinstance(name, Ref) else filter(matcher(name.pattern), components)
        return [component for component in found if component not in retired]

    return bind("top", build({"top": top, **others}), members)


def solve(top, parameters=None, retired=(), **others):
    parameters = parameters or {}
    return Solver(model_of(top, parameters, retired, **others)).steady(parameters)


def series(*members):
    return {"series": list(members)}


def parallel(*members):
    return {"parallel": list(members)}


def need(count, *members):
    return {"need": str(count), "of": list(members)}


def chain(moves, down):
    """From `source target rate; ...`, starting in the first state named."""
    rows = [move.split(maxsplit=2) for move in moves.split(";")]
    return {
        "markov": {
            "states": {state: "down" if state in down.split() else "up" for row in rows for state in row[:2]},
            "transitions": [dict(zip(["from", "to", "rate"], row)) for row in rows],
        }
    }


def hours(mttf, mttr):
    return Parameters(1 / (mttf * 3600), 1 / (mttr * 3600))


def available(**shares):
    return {name: Parameters(fixed_unavailability=1 - share) for name, share in shares.items()}


def alike(count, parameters, prefix="n"):
    return {f"{prefix}{index}": parameters for index in range(count)}


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)
