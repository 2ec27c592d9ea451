"""Keeps polls from asking a server about its future, after the machine's clock has stepped back.

Our time never goes back (docs/accounting.md, rule 15), so it is then ahead of the machine's. Either of the
two may be right, so only the server can say what its own time is.
"""

from reliamon import clock
from reliamon.core.units import NEVER
from reliamon.sources.http.prometheus_api import Endpoint


class ServerLead:
    """How far our time is ahead of one server's."""

    def __init__(self) -> None:
        self._lead, self._since = 0, NEVER

    async def measure(self, endpoint: Endpoint, time: int, seconds: float) -> int:
        """Gives the lead for a poll at `time`. It asks the server only while we are ahead of the machine."""
        lead = 0
        if clock.now.offset() > clock.STEP:
            servers = await endpoint.time(seconds)
            lead = clock.now() - servers
        lead = lead - lead % 1000 if lead > clock.STEP else 0  # Prometheus counts in milliseconds
        if abs(lead - self._lead) > clock.STEP:
            self._since = time
        self._lead = lead
        return lead

    def in_steps(self, start: int, interval: int) -> int:
        """The lead for a range from `start`, in whole steps. There is none before it was first found."""
        return round(self._lead / interval) * interval if start >= self._since else 0
