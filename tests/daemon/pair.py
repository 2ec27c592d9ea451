"""Daemons that share a real PostgreSQL store and broker, under a seeded stream without payload times."""

from contextlib import ExitStack

from reliamon.store import Location, open_store
from tests.daemon.helpers import configure
from tests.faults.rig import Rig
from tests.product import Daemon
from tests.servers import wait_until

TOKEN = "letmein"


class Pair(Rig):
    """`daemon` is the active one, and `other` the standby."""

    def __init__(self, folder, seed, url, **mqtt):
        super().__init__(folder, seed, **mqtt)
        self.url = url

    def __enter__(self):
        with ExitStack() as stack:
            self.broker = stack.enter_context(self.broker_class(self.folder / "broker"))
            self.config = configure(
                self.folder, self.broker, self._mqtt, store=self.url, http={"token": TOKEN}
            )
            self.daemon, self.other = both = Daemon(self.config), Daemon(self.config)
            for each in both:
                each.launch()
                stack.callback(each.kill)
            self.settle()
            self.push(stack.pop_all())
        return self

    def settle(self):
        """Waits until one is ready and the other is a healthy standby."""

        def settled():
            if self.other.get("/-/ready")[0] == 200:
                self.daemon, self.other = self.other, self.daemon
            return self.probes() == (200, 200) and "is the standby" in self.other.get("/-/ready")[1]

        wait_until(settled, 60)

    def await_takeover(self):
        wait_until(lambda: self.other.get("/-/ready")[0] == 200, 60)
        self.daemon, self.other = self.other, self.daemon

    def records(self, path=None):
        with open_store(Location(url=self.url), create=False) as store:
            return [record for batch in store.read() for record in batch]
