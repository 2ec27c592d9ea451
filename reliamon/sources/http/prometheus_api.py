"""Asks Prometheus, or a server with its API, for a query's values."""

import asyncio
import json
import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from reliamon.core.errors import InputError
from reliamon.core.units import NEVER, SECOND

RANGE_SECONDS = 130.0
"""A little over Prometheus's own limit for a query."""

_TOO_LARGE = re.compile("too many|more than|exceed|limit|not enough memory|timed out|timeout", re.IGNORECASE)
"""How Prometheus, Thanos, Mimir and VictoriaMetrics say that a query costs too much."""
_REMARKS = ("PromQL info:", "PromQL warning:")
"""Warnings that start so are about the query's text. They do not say that data is missing."""

Series = tuple[Mapping[str, str], list[tuple[float, str]]]
"""Labels, and values by their time in seconds."""


class QueryError(InputError):
    """Its message holds no secret."""


class RefusedQueryError(QueryError):
    """The server works, but will not evaluate this query."""


class CostlyQueryError(QueryError):
    """The query met one of the server's limits, which a shorter range may stay under."""


class QueryAnswer(NamedTuple):
    series: list[Series]
    warning: str | None = None
    """Why the answer is partial, if it is."""


@dataclass(frozen=True)
class Endpoint:
    url: str
    """Without a user or a password."""
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    ca_file: Path | None = None

    async def at(self, query: str, time: int, seconds: float) -> QueryAnswer:
        """An instant query. The time is in whole milliseconds, as times are in Prometheus."""
        return await self._ask("query", {"query": query, "time": time / SECOND}, seconds)

    async def over(self, query: str, steps: range) -> QueryAnswer:
        """A range query. Start it at a multiple of its step, since Thanos moves any other start back."""
        window = {"start": steps[0] / SECOND, "end": steps[-1] / SECOND, "step": f"{steps.step // 1000}ms"}
        return await self._ask("query_range", {"query": query, **window}, RANGE_SECONDS)

    async def time(self, seconds: float) -> int:
        """The time on the server's own clock."""
        answer = await self._ask("query", {"query": "time()"}, seconds)
        times = [time for _, points in answer.series for time, _ in points]
        if not times:
            raise QueryError(f"{self.url} does not say what time it is")
        return round(times[0] * SECOND)

    def tls(self) -> ssl.SSLContext | bool:
        return ssl.create_default_context(cafile=self.ca_file) if self.ca_file else True

    async def _ask(self, route: str, form: Mapping[str, object], seconds: float) -> QueryAnswer:
        import aiohttp

        # Without `nocache`, VictoriaMetrics answers for 30 seconds ago, and dates that as now.
        # Other servers ignore the word.
        url, form = f"{self.url}/api/v1/{route}", {**form, "nocache": 1}
        try:
            async with (
                aiohttp.ClientSession(
                    headers=self.headers, timeout=aiohttp.ClientTimeout(seconds)
                ) as session,
                session.post(url, data=form, allow_redirects=False, ssl=self.tls()) as reply,
            ):
                body = await reply.read()
        except TimeoutError:
            raise QueryError(f"{self.url} gave no answer within {seconds:g} s") from None
        except aiohttp.ClientConnectorCertificateError as error:
            cause = getattr(error.certificate_error, "verify_message", "it is not valid")
            raise QueryError(f"the certificate of {self.url} is refused: {cause}; see 'ca_file'") from None
        except (aiohttp.ClientError, OSError) as error:
            raise QueryError(f"no answer from {self.url}: {_cause(error)}") from None
        return await asyncio.to_thread(self._read, reply.status, body, instant=route == "query")

    def _read(self, status: int, body: bytes, *, instant: bool) -> QueryAnswer:
        if status in (401, 403):
            raise QueryError(
                f"{self.url} refused the login ({status}); check the token, or user and password"
            )
        unavailable = status == 429 or status >= 500
        try:
            reply = json.loads(body)
            if reply["status"] == "success":
                if instant and reply["data"].get("resultType") in ("matrix", "string"):
                    raise RefusedQueryError("the query must give an instant vector or a scalar")
                return QueryAnswer(_series(reply["data"]), _warning(reply))
            cause = str(reply["error"])
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            if unavailable:
                raise QueryError(f"{self.url} is unavailable ({status})") from None
            raise QueryError(
                f"{self.url} answered {status}, but not as Prometheus does; check 'url'"
            ) from None
        message = f"{self.url} refused the query: {cause!r:.300}"
        if status != 429 and _TOO_LARGE.search(cause):
            raise CostlyQueryError(message)
        raise QueryError(message) if unavailable else RefusedQueryError(message)


def _series(data: Mapping[str, Any]) -> list[Series]:
    if data.get("resultType") == "scalar":
        return [({}, [_point(*data["result"])])]
    found: list[Series] = []
    for each in data["result"] or []:
        points = [each["value"]] if "value" in each else each.get("values", [])
        found.append((dict(each["metric"]), [_point(*point) for point in points]))
    return found


def _warning(reply: Mapping[str, Any]) -> str | None:
    if reply.get("isPartial"):  # how a cluster of VictoriaMetrics says it
        return "a storage node did not answer"
    warnings = map(str, reply.get("warnings") or [])
    return next((f"{each!r:.300}" for each in warnings if not each.startswith(_REMARKS)), None)


def _point(time: float, value: str) -> tuple[float, str]:
    float(value)  # raises unless it is a number
    if not abs(time) < NEVER / SECOND:
        raise ValueError(time)
    return float(time), str(value)


def _cause(error: Exception) -> str:
    """Never the text of aiohttp's own errors, which may quote the request."""
    error = getattr(error, "os_error", error)
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}); check whether the URL starts with http or https"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else str(error.strerror)
    return "the connection broke, or the reply is not HTTP"
