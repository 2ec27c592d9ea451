"""A dead Alertmanager, or a dead Prometheus behind it, is not health."""

from tests.daemon.helpers import column
from tests.product import Daemon, write_config

TOKEN = "sesame"


def configured(folder, **keys):
    source = {"alertmanager": {"components": ["db", "web"], **keys}}
    return write_config(folder, {"http": {"token": TOKEN}, "sources": [source]})


def notify(daemon, status, **labels):
    body = {"alerts": [{"status": status, "labels": labels}]}
    assert daemon.post("/api/v1/alertmanager", body, TOKEN)[0] == 200


def shows(daemon, **states):
    return daemon.wait_for(lambda metrics: column(metrics, "state") == states)


def test_components_are_up_only_while_the_watchdog_fires(tmp_path):
    with Daemon(configured(tmp_path)) as daemon:
        notify(daemon, "firing", alertname="Watchdog")
        notify(daemon, "firing", alertname="InstanceDown", instance="db")
        shows(daemon, db=0, web=1)
        notify(daemon, "resolved", alertname="Watchdog")
        shows(daemon, db=0, web=4)
        notify(daemon, "resolved", alertname="InstanceDown", instance="db")
        shows(daemon, db=4, web=4)
        notify(daemon, "firing", alertname="Watchdog")
        assert not shows(daemon, db=1, web=1)("events_total", outcome="bad_name")
    with Daemon(configured(tmp_path, timeout="1s")) as daemon:  # it is remembered, and now overdue
        shows(daemon, db=4, web=4)
    with Daemon(configured(tmp_path, timeout="1s", watchdog="none")) as daemon:
        shows(daemon, db=1, web=1)
