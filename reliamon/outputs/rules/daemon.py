"""Alerts on the daemons of one job."""

from collections.abc import Collection, Iterator

from reliamon.outputs.rules.text import Alert, nested, quoted

_STALE_SECONDS = 120
_DOUBT_SECONDS = 3600
_PAIR_MEMORY = "7d"


def daemon_alerts(job: str, slas: Collection[str]) -> Iterator[Alert]:
    own = f"{{job={quoted(job)}}}"
    not_standby = f"\nunless on (job, instance) reliamon_active{own} == 0"
    nobody = f"absent(up{own})\nor max by (job) (reliamon_active{own}) == 0"

    def once(name: str, severity: str, condition: str, summary: str, advice: str) -> Alert:
        """Daemons share a broker, a store and a file, so one alert lists all that have the fault."""
        found = quoted(condition.replace("\n", " "))
        instances = "{{ range query " + found + " }} {{ .Labels.instance }}{{ end }}"
        expr = f"count by (job) ({condition})"
        return Alert(name, severity, expr, summary, f"{advice} Affected:{instances}", wait="2m")

    # A daemon that is down says nothing, so its partner is told by the configuration that both last had.
    lately = f"last_over_time(reliamon_build_info{own}[{_PAIR_MEMORY}])"
    stood_by = f"min_over_time(reliamon_active{own}[{_PAIR_MEMORY}]) == 0"
    serving = f"reliamon_build_info{own} and on (instance) reliamon_active{own} == 1"
    paired = f"{lately} and on (instance) {stood_by}"
    covered = nested(f"{lately}\nand on (config_hash) ({serving})\nand on (config_hash) ({paired})")
    down = f"max by (job, instance) (up{own}) == 0"
    uncovered = f"{down}\nunless on (instance) {covered}"
    for severity, expr, effect in [
        ("critical", uncovered, "No alert can fire for its equipment."),
        ("warning", f"{down}\nand on (instance) {covered}", "Its partner is active, with one standby fewer."),
    ]:
        summary, advice = "reliamon at {{ $labels.instance }} does not answer", "Read its log and start it."
        yield Alert("ReliamonDaemonDown", severity, expr, summary, f"{effect} {advice}", wait="2m")
    yield Alert(
        "ReliamonAbsent",
        "critical",
        nobody,
        "No reliamon is active in the job {{ $labels.job }}",
        "Nothing is being watched. Start the daemon, and check that Prometheus lists it under this job.",
        wait="2m",
    )
    if slas:
        missing = (f"absent(reliamon_sla_info{{job={quoted(job)}, sla={quoted(sla)}}})" for sla in slas)
        explained = nested(f"{uncovered}\nor {nobody}")
        yield Alert(
            "ReliamonSlaAbsent",
            "critical",
            "(" + "\nor ".join(missing) + f")\nunless on (job) {explained}",
            "No daemon reports the SLA {{ $labels.sla }}",
            "Start the daemon that has it. If the SLA was renamed or removed, run `reliamon rules` again.",
            wait="5m",
        )
    yield once(
        "ReliamonBlind",
        "critical",
        f"(reliamon_mqtt_connected{own} == 0 or reliamon_mqtt_subscribed{own} == 0"
        f"\nor min by (job, instance) (reliamon_source_up{own}) == 0){not_standby}",
        "reliamon receives nothing from its broker or a source",
        "Outages go unseen. Check the server, the login and the access list; the status page says why.",
    )
    yield Alert(
        "ReliamonSeriesVanished",
        "critical",
        f"max by (job, source) (reliamon_source_vanished_components{own}) > 0",
        "All series of the source {{ $labels.source }} have vanished",
        "It had {{ $value }} components. All are gone, or what exports them is. Check the service first.",
        wait="1m",
    )
    yield once(
        "ReliamonLimitReached",
        "critical",
        f"max by (job, instance) (reliamon_limit_reached{own}) == 1",
        "reliamon has reached a limit, and refuses new components",
        "Their outages go unseen. The page's Health names the limit. Retire the components that have left.",
    )
    # Queued messages without a time come with most restarts, and are late but not lost.
    doubts = f'reliamon_mqtt_assumption_timestamp_seconds{{job={quoted(job)}, cause!="untimed"}}'
    yield once(
        "ReliamonDeliveryInDoubt",
        "warning",
        f"time() - max by (job, instance) ({doubts}) < {_DOUBT_SECONDS}",
        "reliamon may have missed messages from its broker",
        "Components are unknown until they are heard. The page's Health says why, and how to prevent it.",
    )
    yield once(
        "ReliamonStoreFailing",
        "critical",
        f"reliamon_store_up{own} == 0",
        "reliamon cannot write to its store",
        "Events wait at the broker until its queue is full. Read the log, then free space or mend the store.",
    )
    yield once(
        "ReliamonClockStepped",
        "warning",
        f"abs(reliamon_clock_offset_seconds{own}) > 60",
        "reliamon's time differs from its machine's",
        "The machine's clock has stepped, so new events may be misdated. Check its time service.",
    )
    yield once(
        "ReliamonSnapshotStale",
        "critical",
        f"time() - reliamon_snapshot_timestamp_seconds{own} > {_STALE_SECONDS}{not_standby}",
        "reliamon's figures have stopped moving",
        "Other alerts rest on old figures. Check the machine's clock and load, then restart the daemon.",
    )
    yield once(
        "ReliamonReloadFailed",
        "warning",
        f"reliamon_config_last_reload_successful{own} == 0",
        "reliamon refused its new configuration",
        "The old one still runs, but a restart may fail. Run `reliamon check`, mend the file and reload.",
    )
