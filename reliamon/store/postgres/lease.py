"""The right to be the active daemon: one row, which runs out on the database's clock.

It is good for 5 seconds, and is renewed twice a second. A clean stop hands it back at once. After a crash
the next daemon waits it out, even if it is the same one restarted. The database ends a write that stands
still for 3 seconds, so a frozen daemon blocks nobody. A daemon whose lease has run out stops exporting
figures, since another may have taken over.
"""

import math
import threading
import time
from contextlib import suppress

from reliamon.store.base import StoreError, TakenError
from reliamon.store.location import Location
from reliamon.store.postgres.connection import PostgresConnection
from reliamon.store.postgres.tables import TAKE_TURN

LEASE_SECONDS = 5.0
RENEW_SECONDS = 0.5
MARGIN_SECONDS = 0.5
"""The holder gives up this much earlier than the database would let another in."""
SILENCE_SECONDS = 3.0
"""How long a daemon and the server wait for each other."""
HUNG_SECONDS = 60.0
"""A holder that used to ask `held`, and has not for this long, is hung. Its lease is left to run out."""

_EXPIRY = "clock_timestamp() + make_interval(secs => ?)"
_STANDS = "holder = ? AND expires > clock_timestamp()"


def _now() -> float:
    """A monotonic clock that, where it can, also counts the time that the machine was suspended."""
    boot = getattr(time, "CLOCK_BOOTTIME", None)
    return time.monotonic() if boot is None else time.clock_gettime(boot)


class Lease:
    """One daemon's lease, which can be taken only once.

    A thread renews it on a connection of its own, where no write delays it.
    """

    def __init__(self, location: Location, holder: str) -> None:
        self._holder, self._link = holder, PostgresConnection(location, holder)
        self._link.patience = SILENCE_SECONDS
        self._until, self._asked = -math.inf, math.inf
        self._over = threading.Event()
        self._renewer: threading.Thread | None = None

    @property
    def taken(self) -> bool:
        return self._renewer is not None

    def held(self) -> bool:
        self._asked = _now()
        return self._lasts()

    def take(self) -> None:
        self._depose()
        began = _now()
        with self._link.transaction(write=True) as db:
            db.execute(TAKE_TURN)  # so that each write that passed the fence is over
            if not db.execute(
                f"UPDATE lease SET holder = ?, expires = {_EXPIRY} "
                "WHERE expires <= clock_timestamp() OR holder = ?",
                [self._holder, LEASE_SECONDS, self._holder],
            ).rowcount:
                raise self._refusal()
        self._until = began + LEASE_SECONDS - MARGIN_SECONDS
        self._renewer = threading.Thread(target=self._renew, name="lease", daemon=True)
        self._renewer.start()

    def check(self, db: PostgresConnection | None = None) -> None:
        """Raises unless the lease is held.

        In a write that has its turn, the answer holds until the commit.
        """
        if db and not db.execute(f"SELECT 1 FROM lease WHERE {_STANDS}", [self._holder]).fetchone():
            self.give_up()
        if not self._lasts():
            raise StoreError(f"the lease on the store {self._link.location} is lost, so nothing is written")

    def give_up(self) -> None:
        self._over.set()

    def release(self) -> None:
        self.give_up()
        if self._renewer is None:
            self._link.close()
        else:
            self._renewer.join(1)  # a server that takes longer is left to let it run out

    def _lasts(self) -> bool:
        if self.taken and _now() > self._until:
            self.give_up()
        return self.taken and not self._over.is_set()

    def _depose(self) -> None:
        """Ends the connections of a holder whose lease has run out: frozen, it may be holding locks."""
        with self._link.transaction(write=False) as db:
            holder, stands = db.execute("SELECT holder, expires > clock_timestamp() FROM lease").fetchone()
            if holder == self._holder:  # we took it, and the reply was lost
                return
            if stands:
                raise self._refusal()
            db.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = ? "
                "AND application_name != '' AND usename = current_user AND datname = current_database() "
                "AND xact_start IS NOT NULL",
                [holder],
            )

    def _refusal(self) -> TakenError:
        return TakenError(
            f"another reliamon is already running on the store {self._link.location}, or was in the last "
            f"{LEASE_SECONDS:g} seconds; stop it, or name another store"
        )

    def _renew(self) -> None:
        while not self._over.wait(RENEW_SECONDS) and self._lasts() and _now() < self._asked + HUNG_SECONDS:
            began = _now()
            with suppress(StoreError):
                with self._link.transaction(write=True) as db:
                    renewal = f"UPDATE lease SET expires = {_EXPIRY} WHERE {_STANDS}"
                    if not db.execute(renewal, [LEASE_SECONDS, self._holder]).rowcount:
                        self.give_up()
                if self._lasts():
                    self._until = began + LEASE_SECONDS - MARGIN_SECONDS
        self.give_up()
        with suppress(StoreError), self._link.transaction(write=True) as db:
            db.execute("UPDATE lease SET expires = '-infinity' WHERE holder = ?", [self._holder])
        self._link.close()
