"""Follows each page from top to bottom, in a folder that starts as a copy of config/.

A block with `title="NAME"` is saved as that file. Each `reliamon` line of an `sh` or `console` block must
succeed, and what a `console` block shows must be printed, where `…` stands for anything. A command that needs
a server must only be well formed, and so must those in its block that read what it fetched from Prometheus:
other tests run those against real ones.
"""

import re
import shlex
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
import typer

from reliamon import cli
from reliamon.config.loader import load_config
from tests.manual import PAGES, REFERENCE, anchors, blocks
from tests.product import ROOT, command, write_config

NEEDS_A_SERVER = re.compile(
    r"reliamon (run|demo|discover|notify|--install-completion)|--from-prometheus|--queries|postgresql"
)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def steps(block):
    """Each command line, with the lines shown under it."""
    text = block.text.replace("\\\n", " ")
    if block.kind == "sh":
        return [(line, []) for line in text.splitlines()]
    parts = re.split(r"^\$ ", text, flags=re.M)[1:] if block.kind == "console" else []
    return [(line, shown) for line, *shown in map(str.splitlines, parts)]


class Command(NamedTuple):
    line: str
    shown: list[str]
    runs: bool


def commands(block):
    fetched = False
    for line, shown in steps(block):
        if line.startswith("reliamon "):
            yield Command(line, shown, runs=not (fetched or NEEDS_A_SERVER.search(line)))
            fetched = fetched or "--from-prometheus" in line


def well_formed(words):
    found = typer.main.get_command(cli.app)
    while words and words[0] in getattr(found, "commands", ()):
        found, words = found.commands[words[0]], words[1:]
    if words != ["--install-completion"]:
        assert not hasattr(found, "commands"), words
        found.make_context("reliamon", words)


def follow(line, shown, *, runs):
    words = shlex.split(line.partition(" && ")[0], comments=True)[1:]
    words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
    if not runs:
        well_formed(words)
        return
    result = command(*words)
    assert result.status == 0, f"{line}\n{result.err}"
    if target:
        Path(target).write_text(result.out)
    printed = " ".join(f"{result.err} {result.out}".split())
    for part in (" ".join(part.split()) for each in shown for part in each.split("…")):
        assert part in printed, f"{line}\n{result.err}{result.out}"


@each_page
@pytest.mark.exhaustive
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "config", tmp_path / "work"))
    for name in re.findall(r"\$\{(\w+)\}", page.read_text()):
        monkeypatch.setenv(name, "value")
    for block in blocks(page.read_text()):
        if block.file:
            Path(block.file).write_text(block.text)
        if block.kind == "yaml":
            load_config(write_config(Path(), block.text, "example.yaml"))
        elif block.kind == "python":
            exec(block.text, {})
        for line, shown, runs in commands(block):
            follow(line, shown, runs=runs)


@each_page
def test_it_opens_with_an_example_that_runs(page):
    """No more than the title and one heading come before it."""
    text = page.read_text()
    running = [each for each in blocks(text) if each.kind == "python" or any(c.runs for c in commands(each))]
    assert running, "no example runs"
    opening = text[: text.index(running[0].text)]
    assert len(anchors(opening)) <= 2, anchors(opening)


@pytest.mark.parametrize("page", PAGES + REFERENCE, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target.read_text()), f"{file}#{anchor}"


@pytest.mark.parametrize("index", ["README.md", "docs/start.md"])
def test_the_index_lists_every_page(index):
    index = ROOT / index
    linked = {index.parent / file for file in re.findall(r"\]\(([\w/-]+\.md)", index.read_text())}
    assert {*PAGES[1:]} - {index} <= linked
