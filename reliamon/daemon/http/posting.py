"""The routes that take events and alerts."""

import structlog
from aiohttp import web

from reliamon.daemon.http.guard import guarded, json_body, refusal
from reliamon.daemon.site import Site
from reliamon.sources.http.alerts import notified
from reliamon.sources.http.posting import POSTED

log = structlog.get_logger()

MAX_NOTIFICATION_BYTES = 16 * 2**20
"""Alertmanager sends a whole group at once, and never in smaller pieces if that is refused."""


def routes(site: Site) -> list[web.AbstractRouteDef]:
    async def events(request: web.Request) -> web.Response:
        return web.json_response(await site.intake.post(await request.read()))

    async def alerts(request: web.Request) -> web.Response:
        body = await json_body(request)
        if not site.config.sections.alert_rules:
            return refusal(404, "alerts are not read; add '- alertmanager: {}' under 'sources'")
        items = notified(body)
        if body.get("truncatedAlerts"):
            log.warning("Alertmanager left alerts out; remove 'max_alerts' from its webhook")
        return web.json_response(await site.intake.notify(items))

    return [
        web.post(POSTED, guarded(site, events)),
        web.post("/api/v1/alertmanager", guarded(site, alerts, max_bytes=MAX_NOTIFICATION_BYTES)),
    ]
