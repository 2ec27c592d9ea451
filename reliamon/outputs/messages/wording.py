"""The words of each kind of message."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from urllib.parse import urlencode

from reliamon.core.alerting import CRITICAL, OUTAGES, WARNING, ConditionKind
from reliamon.core.history.tally import Tally
from reliamon.core.names import counted, some_of
from reliamon.core.outlook.notices.ledger import Bulletin, Ending, Incident
from reliamon.core.question import Question, Report
from reliamon.core.units import SECOND, format_clock_time, format_seconds, format_time
from reliamon.outputs import terminal
from reliamon.outputs.figures import percent, verdict
from reliamon.outputs.formats import ENDINGS, MEDIA_TYPES, ReportFormat, render
from reliamon.outputs.messages.letter import Attachment, Letter, Paragraph
from reliamon.outputs.report import words
from reliamon.outputs.report.sums import pareto, to_show

_AFTER_AN_OUTAGE = {
    "up": "is up again",
    "standby": "is up again, in standby",
    "maintenance": "is now in maintenance",
    "retired": "has retired",
    "": "is no longer watched",
}
_MOST_ROWS = 10
TEST = Letter(
    "A test from reliamon", [Paragraph("This receiver works.", "`reliamon notify --test` sent this.")]
)


def bulletin_letter(bulletin: Bulletin, zone: tzinfo, base_url: str) -> Letter:
    incidents = bulletin.incidents
    paragraphs = [
        (_end(each, each.ending, zone) if each.ending else _start(each, zone))._replace(
            link=base_url + each.page
        )
        for each in incidents
    ]
    title = paragraphs[0].lead.removesuffix(".")
    if len(incidents) > 1:
        title += f", and {len(incidents) - 1:,} more" + (" have ended" if bulletin.are_over else "")
    if bulletin.are_over:
        return Letter(
            title,
            paragraphs,
            "warning" if any(each.ending and each.ending.is_worse for each in incidents) else "success",
        )
    severity = incidents[0].severity
    return Letter(
        title, paragraphs, "failure" if severity == CRITICAL else "warning" if severity == WARNING else "info"
    )


def _start(incident: Incident, zone: tzinfo) -> Paragraph:
    is_dated = "since " in incident.account.lower()
    since = "" if is_dated else f"Since {format_clock_time(incident.since, zone)}."
    return Paragraph(f"{incident.summary}.", _joined(since, incident.account, incident.readings))


def _end(incident: Incident, ending: Ending, zone: tzinfo) -> Paragraph:
    """A receiver that was not told of the start gets the whole story in this one message."""
    length = format_seconds(max(ending.time - incident.since, 0) / SECOND)
    span = (
        f"from {format_clock_time(incident.since, zone)} to {format_clock_time(ending.time, zone)} ({length})"
    )
    if incident.kind in OUTAGES:
        outcome = _AFTER_AN_OUTAGE.get(ending.state, f"is now {ending.state}")
        lead = (
            f"{incident.subject} {outcome}."
            if incident.start_told
            else f"{incident.subject} was down, and {outcome}."
        )
        return Paragraph(lead, _joined(f"The outage lasted {span}, and has ended.", ending.account))
    if ending.is_worse:
        return Paragraph(
            f"Overtaken: {incident.summary}.", f"{ending.account} The earlier warning stood {span}."
        )
    is_silence = incident.kind is ConditionKind.SYSTEM_UNKNOWN
    lead = f"{incident.subject} is no longer unknown." if is_silence else f"Ended: {incident.summary}."
    then = "" if incident.start_told else f"At the time: {incident.account}"
    return Paragraph(lead, _joined(f"It lasted {span}.", then))


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def report_letter(report: Report, question: Question, formats: Sequence[str], base_url: str) -> Letter:
    """A summary, with the whole report attached in each of the formats."""
    day = format_time(report.start, report.zone)[:10]
    title = f"Availability report{f' on {report.subject}' if report.subject else ''}, {day}"
    opening = Paragraph(f"From {words.window(report)}.", link=_report_link(report, question, base_url))
    forms = map(ReportFormat, formats)
    files = [
        Attachment(f"report-{day}{ENDINGS[each]}", MEDIA_TYPES[each], render(report, each)) for each in forms
    ]
    return Letter(title, [opening, *_summary(report)], attachments=files)


def _summary(report: Report) -> Iterator[Paragraph]:
    shown, _ = to_show(report, everything=False)
    periods = [(name, each) for name, budgets in shown.slas.items() for each in budgets]
    for name, budget in sorted(periods, key=lambda each: each[1].met is not False)[:_MOST_ROWS]:
        figures = f"{terminal.availability(budget.shown_unavailability)} against {percent(budget.sla.target)}"
        coverage = budget.measured.coverage
        known = (
            f", coverage {terminal.percentage(coverage)}" if coverage is not None and coverage < 0.99 else ""
        )
        lead = f"SLA {name}, {words.period_name(budget)}: {verdict(budget)}."
        yield Paragraph(lead, f"Availability {figures}, down {terminal.duration(budget.down)}{known}.")
    if len(periods) > _MOST_ROWS:
        yield Paragraph(f"The report has {len(periods) - _MOST_ROWS:,} more periods of SLAs.")
    label = report.split.group_by or ""
    groups = {words.group_name(value, label): group.total for value, group in report.groups.items()}
    rows = groups or report.systems or report.components
    for name in sorted(rows, key=lambda each: -rows[each].durations.down)[:_MOST_ROWS]:
        yield Paragraph(f"{name}: {_times(rows[name])}.")
    if len(rows) > _MOST_ROWS:
        yield Paragraph(f"The report has {len(rows) - _MOST_ROWS:,} more, with no more downtime than these.")
    rankings = pareto(report.downtime)
    for field, ranking in ((each, rankings[each]) for each in ("component", "reason")):
        if any(name for name, _ in ranking):
            named = [f"{name or 'none given'} ({terminal.duration(down)})" for name, down in ranking]
            yield Paragraph(f"Downtime by {field}:", f"{some_of(named, 5)}.")


def _times(tally: Tally) -> str:
    times = tally.durations
    if not (times.up or times.down):
        return "never seen up or down"
    parts = [
        f"down {terminal.duration(times.down)}",
        counted(tally.failures, "failure"),
    ]
    if unknown := times.unknown - times.retired:
        parts.append(f"unknown {terminal.duration(unknown)}")
    return ", ".join(parts)


def _report_link(report: Report, question: Question, base_url: str) -> str:
    scope, split = question.scope, question.split
    parameters = {
        "from": format_time(report.start),
        "to": format_time(report.end),
        "sla": scope.slas,
        "system": scope.systems,
        "component": scope.components,
        "label": [f"{key}={value}" for key, value in scope.labels],
        "by": split.by,
        "group_by": split.group_by,
        "compare": "true" * split.compare,
        "format": "html",
    }
    query = urlencode({key: value for key, value in parameters.items() if value}, doseq=True)
    return f"{base_url}/api/v1/report?{query}"
