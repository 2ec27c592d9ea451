"""`reliamon rules`"""

from pathlib import Path
from typing import Annotated

import typer

from reliamon.cli import options, writing
from reliamon.core.errors import InputError

ConfigFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        help="A configuration to check as well. It does not change the rules.",
    ),
]
RunbookUrl = Annotated[
    str | None,
    typer.Option(
        "--runbook-url",
        metavar="URL",
        help="A page of your own with a heading for each alert. Default: the daemon's /runbooks/ALERT.",
    ),
]


def rules(
    config_files: ConfigFiles = None,
    job: options.Job = "reliamon",
    runbook_url: RunbookUrl = None,
    output: options.OutputFile = None,
    force: writing.Force = False,
) -> None:
    """Write the alerting rules for Prometheus.

    \b
    reliamon rules -o reliamon.rules.yml

    They pass on what the daemon finds, such as an outage or a likely breach, and watch the daemon itself.
    They are the same for every configuration. In prometheus.yml:

    \b
    rule_files: [reliamon.rules.yml]
    scrape_configs:
      - {job_name: reliamon, static_configs: [{targets: ["localhost:10877"]}]}
    """
    from reliamon.app.checking import load_checked
    from reliamon.config.advice import tiers_out_of_reach
    from reliamon.outputs.rules.conditions import condition_rules
    from reliamon.outputs.rules.daemon import daemon_rules
    from reliamon.outputs.rules.text import rule_file

    if not job or not job.isprintable():
        raise InputError(f"--job: {job!r} is not a name; give the job_name in prometheus.yml")
    if runbook_url is not None and not ("://" in runbook_url and runbook_url.isprintable()):
        raise InputError(
            f"--runbook-url: {runbook_url!r} is not a URL; write one such as https://wiki/alerts"
        )
    configs = [load_checked(file, options.note) for file in config_files or ()]
    writing.check(output, force, *(file for each in configs for file in each.files))
    for config in configs:
        for warning in tiers_out_of_reach(config.plant):
            options.note(f"warning: {warning}")
    groups = {
        "reliamon-conditions": condition_rules(job, runbook_url),
        "reliamon-daemon": daemon_rules(job, runbook_url),
    }
    text = rule_file(groups)
    if output:
        with writing.replacing(output) as written:
            written.write(text.encode())
    else:
        print(text, end="")
