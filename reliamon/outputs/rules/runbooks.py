"""A page for each alert, made of its section of runbooks.md."""

import re
from functools import cache
from importlib.resources import files

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>{alert} · reliamon</title>
<link rel="icon" href="../static/icon.svg">
<link rel="stylesheet" href="../static/page.css">
</head>
<body>
<header>
<a class="brand" href="../"><img src="../static/icon.svg" alt="" width="22" height="22">reliamon</a>
</header>
<main class="runbook"><h1>{alert}</h1><div class="card">{body}</div></main>
</body>
</html>
"""


@cache
def runbook_pages() -> dict[str, str]:
    """The HTML, by the alert's name."""
    from markdown_it import MarkdownIt

    markdown = MarkdownIt("commonmark").enable("table")
    source = files(__package__).joinpath("runbooks.md").read_text(encoding="utf-8")
    _, *sections = re.split(r"^## (\w+)\n", source, flags=re.MULTILINE)
    return {
        alert: _PAGE.format(alert=alert, body=markdown.render(text))
        for alert, text in zip(sections[::2], sections[1::2])
    }
