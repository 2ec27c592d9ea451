"""Which session a store may resume. A backup or a copy gets a new one, and never the original's."""

from reliamon.sources.memory import Memory
from reliamon.store import Commit, Store
from reliamon.store.file_identity import HOME_KEY
from reliamon.store.schema import new_client_id


class Identity:
    """Compares where the store is now with where it was when a daemon last ran on it.

    Its findings go into `commit`, which must be durable before the daemon connects.
    """

    def __init__(self, store: Store, memory: Memory, commit: Commit, configured: str | None) -> None:
        scope, _, self._key = HOME_KEY.partition("#")
        self._memory, self._remembered = memory, memory.scope(scope)
        self.session, home = store.session(), store.home()
        if self._key in self._remembered:
            self.is_copy = self._remembered[self._key] not in (home, None)
        else:  # Release 0.1.0 noted no home, but left a lock file beside it and no subscriptions in a backup.
            ran_before = store.last_alive() is not None
            self.is_copy = ran_before and not (self.session.subscriptions and store.was_claimed_here)
        if self.is_copy:
            self.session = self.session._replace(client_id=new_client_id(), subscriptions=(), deliveries=())
            commit.client_id, commit.subscriptions = self.session.client_id, ()
            commit.forget_deliveries = True
            originals = {
                *self._remembered.get("originals", ()),
                self._remembered.get("client id"),
                configured,
            }
            self._remembered["originals"] = sorted(filter(None, originals))
        self._remembered[self._key] = home
        commit.memory |= memory.take_changes()

    def client_id(self, configured: str | None, commit: Commit) -> str:
        """A configured id that belongs to an original gets an ending, so that access lists can match it."""
        if configured is None:
            return self.session.client_id
        if configured in self._remembered.get("originals", ()):
            return f"{configured}-{self.session.client_id[-6:]}"
        self._remembered["client id"] = configured
        commit.memory |= self._memory.take_changes()
        return configured
