import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from reference.commands import leaves
from tests.product import command

COMMANDS = {tuple(words.split()): each for words, each in leaves()}
TWO_SCREENS = 48


@pytest.mark.parametrize("words", [(), ("correct",), *COMMANDS], ids=" ".join)
def test_help_fits_two_screens_and_an_example_follows_its_summary(words, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    shown = command(*words, "--help").out
    assert len(shown.splitlines()) <= TWO_SCREENS
    assert [line for line in shown.splitlines() if len(line) > 80] == []
    _usage, _summary, examples, *_ = re.split(r"\n *\n", shown)
    assert examples.startswith(" ".join(["  reliamon", *words]))


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_each_flag_is_in_the_help_or_in_that_on_files(words):
    shown = command(*words, "--help").out
    if "--help-files" in shown:
        shown += command(*words, "--help-files").out
    flags = [each.opts[0] for each in COMMANDS[words].params if each.param_type_name == "option"]
    assert [flag for flag in flags if not re.search(rf"^  (-\w, )?{flag}\s", shown, re.M)] == []


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_help_has_examples_that_the_command_accepts(words):
    shown = command(*words, "--help").out
    examples = re.findall(rf"^ +reliamon {' '.join(words)}\b(.*)", shown.replace("\\\n", ""), re.M)
    assert examples
    for example in examples:
        COMMANDS[words].make_context("reliamon", shlex.split(re.split("[>|]", example)[0], comments=True))


def test_each_command_is_summed_up_in_one_line():
    listing = command("--help").out.partition("Watch:")[2]
    assert "backfill" in listing
    assert re.findall(r"^ {3,}\S.*", listing, re.M) == []


@pytest.mark.parametrize(("typed", "offered"), [("rep", "report"), ("report --form", "--format")])
def test_bash_completes(typed, offered):
    script = f"""
        eval "$(reliamon --show-completion bash)"
        COMP_WORDS=(reliamon {typed}); COMP_CWORD={len(typed.split())}
        $(complete -p reliamon | grep -o '_reliamon[a-z_]*') reliamon; echo "${{COMPREPLY[@]}}"
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(["bash", "-c", script + "true"], env={"PATH": path}, capture_output=True, text=True)
    assert done.stdout.split() == [offered], done.stderr
