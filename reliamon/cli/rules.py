"""`reliamon rules`"""

from pathlib import Path
from typing import Annotated

import typer

from reliamon.cli import options, writing
from reliamon.core.errors import InputError

ConfigFiles = Annotated[
    list[Path],
    typer.Option(
        "--config", "-c", metavar="FILE", help="The configuration. Repeat it for a job with several."
    ),
]
RunbookUrl = Annotated[
    str | None,
    typer.Option(
        "--runbook-url",
        metavar="URL",
        help="Where you serve docs/metrics-and-alerts.md, which is in the source and is not installed. "
        "Default: /user/metrics-and-alerts.md on Prometheus (--web.user-assets).",
    ),
]


def rules(
    config_files: ConfigFiles,
    job: options.Job = "reliamon",
    runbook_url: RunbookUrl = None,
    output: options.OutputFile = None,
    force: writing.Force = False,
) -> None:
    """Write Prometheus alerting rules for a configuration.

    They warn before an SLA is missed, and when a system or the daemon is down. Write them again when SLAs or
    systems change. In prometheus.yml:

    \b
      rule_files: [reliamon.rules.yml]
      scrape_configs: [{job_name: reliamon, static_configs: [{targets: ["localhost:10877"]}]}]

    \b
    reliamon rules -c plant.yaml -o reliamon.rules.yml
    """
    from reliamon.config.loader import load_config
    from reliamon.core.captures import has_captures
    from reliamon.core.sla.burn import nominal_period
    from reliamon.outputs.rules.daemon import daemon_alerts
    from reliamon.outputs.rules.equipment import sla_alerts, system_alerts, unreachable
    from reliamon.outputs.rules.text import rule_file

    if not job or not job.isprintable():
        raise InputError(f"--job: {job!r} is not a name; give the job_name in prometheus.yml")
    if runbook_url is not None and not ("://" in runbook_url and runbook_url.isprintable()):
        raise InputError(
            f"--runbook-url: {runbook_url!r} is not a URL; write one such as https://wiki/alerts"
        )
    configs = [load_config(file) for file in config_files]
    writing.check(output, force, *(file for each in configs for file in each.files))
    periods: dict[str, int] = {}
    for file, config in zip(config_files, configs):
        for name, each in config.plant.sla_terms.items():
            if periods.setdefault(name, nominal_period(each)) != nominal_period(each):
                raise InputError(f"{file}: another file has an SLA {name!r} with another window; rename one")

    plants = [config.plant for config in configs]
    sections = [section for config in configs for section in config.sections.components.values()]
    listed = {key for config in configs for key in config.inventory.label_names}
    labels = {key for each in sections for key in each.labels}
    labels.update(key for config in configs for query in config.sections.queries for key in query.labels)
    warnings = [f"warning: {warning}" for plant in plants for warning in unreachable(plant.sla_terms)]
    for warning in warnings:
        options.note(warning)
    expected = dict.fromkeys(
        name for each in configs for name in each.sections.slas if not has_captures(name)
    )
    groups = {
        "reliamon-slas": sla_alerts(job, plants, listed),
        "reliamon-systems": system_alerts(job, plants, labels, listed),
        "reliamon-daemon": daemon_alerts(job, expected),
    }
    text = rule_file(groups, runbook_url, warnings)
    if output:
        with writing.replacing(output) as written:
            written.write(text.encode())
    else:
        print(text, end="")
