"""The alerts that a daemon cannot raise about itself: it is down, missing or stuck, or it is a standby."""

from collections.abc import Iterator

from reliamon.core.alerting import CRITICAL, WARNING, ConditionKind
from reliamon.outputs.rules.text import MEMORY_SECONDS, Rule, nested, query, quoted, section_link

_STALE_SECONDS = 120
_DECIDED = "reliamon_conditions_decided_timestamp_seconds"
_SLAS_SEEN = "reliamon:sla:held"


def daemon_rules(job: str, runbooks_url: str | None) -> Iterator[Rule]:
    own = f"{{job={quoted(job)}}}"
    base_url = _base_url()

    def alert(name: str, severity: str, expr: str, summary: str, advice: str, wait: str = "2m") -> Rule:
        runbook = section_link(runbooks_url, name.lower()) if runbooks_url else f"{base_url}/runbooks/{name}"
        words = {"summary": summary, "description": advice}
        return {
            "alert": name,
            "expr": expr,
            "for": wait,
            "keep_firing_for": "2m",  # a daemon that crashes again soon after each start stays one incident
            "labels": {"severity": severity},
            "annotations": words | {"url": f"{base_url}/#/health", "runbook_url": runbook},
        }

    # A daemon that is down says nothing, so its partner is told by the configuration that both last had.
    lately = f"last_over_time(reliamon_build_info{own}[{MEMORY_SECONDS}s])"
    stood_by = f"min_over_time(reliamon_active{own}[{MEMORY_SECONDS}s]) == 0"
    serving = f"reliamon_build_info{own} and on (instance) reliamon_active{own} == 1"
    paired = f"{lately} and on (instance) {stood_by}"
    covered = nested(f"{lately}\nand on (config_hash) ({serving})\nand on (config_hash) ({paired})")
    uncovered = f"up{own} == 0\nunless on (instance) {covered}"
    for severity, expr, effect in [
        (CRITICAL, uncovered, "Its alerts stay as they were, and no new one can fire."),
        (
            WARNING,
            f"up{own} == 0\nand on (instance) {covered}",
            "Its partner is active, with one standby fewer.",
        ),
    ]:
        summary = "reliamon at {{ $labels.instance }} does not answer"
        yield alert("ReliamonDaemonDown", severity, expr, summary, f"{effect} Read its log and start it.")

    standby, active = f"reliamon_active{own} == 0", f"reliamon_active{own} == 1"
    nobody = f"absent(up{own})\nor max without (instance, pod) ({standby} unless on (job) {active})"
    yield alert(
        "ReliamonAbsent",
        CRITICAL,
        nobody,
        "No reliamon is active in the job {{ $labels.job }}",
        "Nothing is being watched. Start the daemon, and check that Prometheus lists it under this job.",
    )

    yield {"record": _SLAS_SEEN, "expr": _slas_seen(own)}
    explained = nested(f"{uncovered}\nor {nobody}")
    yield alert(
        "ReliamonSlaAbsent",
        CRITICAL,
        f"max by (job, cluster, sla) ({_SLAS_SEEN}{own})\n"
        f"unless on (job, cluster, sla) reliamon_sla_info{own}\nunless on (job) {explained}",
        "No daemon reports the SLA {{ $labels.sla }}",
        "The daemon that had it is no longer among Prometheus's targets. Start it, or mend the discovery.",
        wait="5m",
    )

    stale = f"time() - reliamon_snapshot_timestamp_seconds{own} > {_STALE_SECONDS}"
    yield alert(
        "ReliamonSnapshotStale",
        CRITICAL,
        f"max without (instance, pod) ({stale}\nunless on (job, instance) {standby})",
        "reliamon's figures have stopped moving",
        "Other alerts rest on old figures. Check the machine's clock and load, then restart the daemon.",
    )

    # The active daemon has these as conditions, and a standby decides none.
    for kind, metric, fault in [
        (ConditionKind.STORE_FAILING, "store_up", "cannot use its store"),
        (ConditionKind.RELOAD_FAILED, "config_last_reload_successful", "refused its new configuration"),
    ]:
        yield alert(
            kind.alert,
            kind.severity,
            f"reliamon_{metric}{own} == 0 and on (job, instance) {standby}",
            "The standby at {{ $labels.instance }} " + fault,
            "It may fail when it has to take over. Its log has the cause.",
        )


def _slas_seen(own: str) -> str:
    """Each SLA and when it was last scraped. It is forgotten when its daemon goes on without it."""
    decided, reported = f"{_DECIDED}{own}", f"reliamon_sla_info{own}"
    scraped = (
        f"max by (job, cluster, instance, sla) (timestamp({reported}))\n"
        f"* on (job, instance) group_left (store_id) topk by (job, instance) (1, {decided} * 0 + 1)"
    )
    remembered = (
        f"{_SLAS_SEEN}{own} > time() - {MEMORY_SECONDS}\n"
        f"unless on (job, store_id) {decided}\n"
        f"unless on (job, instance) {decided}"
    )
    return f"{nested(scraped)} or on (job, cluster, sla) {nested(remembered)}"


def _base_url() -> str:
    """A template for the address of a daemon: one that answers if any does, and else the last one known."""
    decided = f"{_DECIDED}{{job=%[1]q}}"
    candidates = f"{decided} or up{{job=%[1]q}} == 1 or last_over_time({decided}[1h]) or up{{job=%[1]q}}"
    address = '{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance) }}{{ end }}'
    return (
        "{{ with " + query(candidates, "job") + " }}" + address + "{{ else }}http://localhost:10877{{ end }}"
    )
