"""The rules that pass the daemon's conditions on as alerts.

A series that is no longer scraped looks just like a condition that has ended. So a recording rule holds each
condition, by reading its own last result, until a daemon says that it has ended. A second one holds its
words, and a third settles clashes between its labels and those of the scrape target. The alerts read those.
"""

from collections.abc import Iterator

from reliamon.core.alerting import ConditionKind
from reliamon.outputs.rules.text import MEMORY_SECONDS, Rule, nested, query, quoted, section_link

_HELD, _WORDS = "reliamon:condition:held", "reliamon:condition_message:held"
_LABELLED = "reliamon:condition:labelled"
_KEY = "job, store_id, condition"
"""Names one condition across restarts and hand-overs, and tells it from that of an unrelated daemon."""
_BOOKKEEPING = ("instance", "store_id", "alert", "condition")
"""The labels that the templates read, and that no alert has."""
_COMMON_TARGET_LABELS = "app cluster env namespace node pod region service team zone".split()  # noqa: SIM905
"""Where the scrape target has a label of ours too, Prometheus renames ours to `exported_NAME`. PromQL cannot
undo that for any name, so it is undone for these."""


def condition_rules(job: str, runbooks_url: str | None) -> Iterator[Rule]:
    own = f"{{job={quoted(job)}}}"
    yield {"record": _HELD, "expr": _held(own)}
    words = f"reliamon_condition_message_timestamp_seconds{own} or {_WORDS}{own}"
    yield {"record": _WORDS, "expr": f"topk by ({_KEY}) (1, {words})\nand on ({_KEY}) {_HELD}{own}"}
    yield {"record": _LABELLED, "expr": _with_our_labels(f"{_HELD}{own}")}
    labels = dict.fromkeys(_BOOKKEEPING, "")  # an empty value removes a label
    annotations = _annotations(runbooks_url)
    for kind in ConditionKind:
        held = f"{_LABELLED}{{job={quoted(job)}, alert={quoted(kind.alert)}}}"
        yield {
            "alert": kind.alert,
            "expr": f"topk without ({', '.join(_BOOKKEEPING)}) (1, {held})",
            "labels": labels,
            "annotations": annotations,
        }


def _held(own: str) -> str:
    """Each condition that has not been seen to end. Its value is the time at which it was last scraped.

    It is one expression, so that all its parts read the same scrape.
    """
    held, standing = f"{_HELD}{own}", f"reliamon_condition{own}"
    decided = f"reliamon_conditions_decided_timestamp_seconds{own}"
    its_pod = f"on (job, instance, pod) up{own}"
    goes_on = (
        "# It goes on. Unless its first daemon changes its labels it keeps them, also after a hand-over.\n"
        f"{held} * 0 + time()\n"
        f"and on ({_KEY}, severity) {standing}\n"
        f"unless on ({_KEY}, instance) ({standing} unless ignoring (pod) {held})"
    )
    begins = (
        "# It is new. The daemon's own pod says nothing about it.\n"
        f"topk by ({_KEY}) (1,\n"
        f"  max without (pod) (timestamp({standing}) and {its_pod})\n"
        f"  or (timestamp({standing}) unless {its_pod})\n)"
    )
    not_ended = (
        "# No daemon has decided anew that has its store, its address, or its SLA or system.\n"
        f"{held} > time() - {MEMORY_SECONDS}\n"
        f"unless on (job, alert, store_id) {decided}\n"
        f"unless on (job, alert, instance) {decided}\n"
        "unless on (job, cluster, sla, system) "
        + nested(
            f"(reliamon_sla_info{own} or reliamon_system_info{own})\n"
            f"and on (job, instance) count by (job, instance) ({decided}) >= {len(ConditionKind)}"
        )
    )
    return f" or on ({_KEY}) ".join(map(nested, [goes_on, begins, not_ended]))


def _with_our_labels(series: str) -> str:
    """Where labels clash, ours gets its name back, and the target's becomes `target_NAME`."""
    steps = []
    for name in _COMMON_TARGET_LABELS:
        ours, theirs = f"exported_{name}", f"target_{name}"
        # Each is the label to set, its value, the label to read, and what that must match.
        steps += [(theirs, "$1", name, "(.*)"), (theirs, "", ours, ""), (name, "$1", ours, "(.+)")]
    calls = ("label_replace(" * 3 + "\n") * len(_COMMON_TARGET_LABELS) + series
    calls += "".join(f",\n{', '.join(map(quoted, step))})" for step in steps)
    renamed = ", ".join(f"exported_{name}" for name in _COMMON_TARGET_LABELS)
    return f"max without ({renamed}) {nested(calls)}"


def _annotations(runbooks_url: str | None) -> dict[str, str]:
    its_own, key = "{job=%q, store_id=%q, condition=%q}", ("job", "store_id", "condition")

    def from_words(template: str) -> str:
        return "{{ range " + query(_WORDS + its_own, *key) + " }}" + template + "{{ end }}"

    readings = query(f"max by (meaning, unit) (reliamon_condition_reading{its_own})", *key)
    figures = (
        "{{ range " + readings + ' | sortByLabel "meaning" }} {{ .Labels.meaning }}: '
        '{{ if eq .Labels.unit "seconds" }}{{ humanizeDuration .Value }}'
        '{{ else if eq .Labels.unit "ratio" }}{{ humanizePercentage .Value }}'
        '{{ else }}{{ printf "%.4g" .Value }}{{ end }}.{{ end }}'
    )
    if_not_scraped = (
        "{{ if not (" + query("reliamon_condition" + its_own, *key) + ") }} This is as of "
        '{{ (toTime $value).Format "2006-01-02 15:04 MST" }}, when reliamon last reported it.{{ end }}'
    )
    runbook = "{{ .Labels.runbook_url }}"
    if (
        runbooks_url is not None
    ):  # It replaces the daemon's runbook, but not one that the configuration names.
        section = section_link(runbooks_url, "{{ toLower .Labels.alert }}")
        is_default = 'match (print "/runbooks/" .Labels.alert "$") .Labels.runbook_url'
        runbook = "{{ if " + is_default + " }}" + section + "{{ else }}" + runbook + "{{ end }}"
    return {
        "summary": from_words("{{ .Labels.summary }}"),
        "description": from_words("{{ .Labels.description }}") + figures + if_not_scraped,
        "url": from_words("{{ .Labels.url }}"),
        "runbook_url": from_words(runbook),
    }
