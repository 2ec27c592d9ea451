"""Follows each page from top to bottom, in a folder that starts as a copy of config/.

A block with `title="NAME"` is saved as that file. Each `reliamon` line of an `sh` or `console` block must
succeed, and what a `console` block shows must be printed, where `…` stands for anything. A command that needs
a server must only be well formed: other tests run those against real ones.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

from reliamon import cli
from reliamon.config.loader import load_config
from tests.manual import PAGES, anchors, blocks
from tests.product import ROOT, command, write_config

NEEDS_A_SERVER = re.compile(r"reliamon (run|demo|discover|--install-completion)|--from-prometheus|postgresql")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def steps(block):
    """Each command line, with the lines shown under it."""
    text = block.text.replace("\\\n", " ")
    if block.kind == "sh":
        return [(line, []) for line in text.splitlines()]
    parts = re.split(r"^\$ ", text, flags=re.M)[1:] if block.kind == "console" else []
    return [(line, shown) for line, *shown in map(str.splitlines, parts)]


def well_formed(words):
    found = typer.main.get_command(cli.app)
    while words and words[0] in getattr(found, "commands", ()):
        found, words = found.commands[words[0]], words[1:]
    if words != ["--install-completion"]:
        assert not hasattr(found, "commands"), words
        found.make_context("reliamon", words)


def follow(line, shown):
    words = shlex.split(line.partition(" && ")[0], comments=True)[1:]
    words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
    if NEEDS_A_SERVER.search(line):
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
        for line, shown in steps(block):
            if line.startswith("reliamon "):
                follow(line, shown)


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target.read_text()), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    assert {*re.findall(r"docs/([\w-]+\.md)", PAGES[0].read_text())} == {each.name for each in PAGES[1:]}
