"""Which session a store may resume. A backup or a copy gets a new one, and never the original's."""

from reliamon.sources.inlet import Cursor, Inlet
from reliamon.sources.memory import Memory
from reliamon.sources.mqtt.delivery import Deliveries
from reliamon.sources.mqtt.identity import ResumedSession
from reliamon.store import Store
from reliamon.store.base import KEPT_DELIVERIES
from reliamon.store.file_identity import HOME_KEY
from reliamon.store.schema import new_client_id


def resume_session(store: Store, memory: Memory, inlet: Inlet) -> ResumedSession:
    """Compares where the store is now with where it was when a daemon last ran on it.

    What it submits must be durable before the daemon connects.
    """
    scope, _, key = HOME_KEY.partition("#")
    remembered, home = memory.scope(scope), store.home()
    client_id, subscriptions, deliveries = store.session()
    if key in remembered:
        is_copy = remembered[key] not in (home, None)
    else:  # Release 0.1.0 noted no home, but left a lock file beside it and no subscriptions in a backup.
        ran_before = store.last_alive() is not None
        is_copy = ran_before and not (subscriptions and store.was_claimed_here)
    remembered[key] = home
    if is_copy:
        client_id, subscriptions, deliveries = new_client_id(), (), ()
        inlet.submit((), Cursor(client_id=client_id, subscriptions=(), forget_deliveries=True))
    return ResumedSession(client_id, subscriptions, Deliveries(deliveries, kept=KEPT_DELIVERIES), is_copy)
