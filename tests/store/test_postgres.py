import os
import signal
import sys
import threading

import pytest

from reliamon.core.errors import InputError
from reliamon.store import Commit, Location, StoreError, open_store
from reliamon.store.postgres import connection, lease
from tests import postgres
from tests.postgres import PASSWORD, sql
from tests.product import command, write_config
from tests.servers import LOOPBACK, wait_until
from tests.store.test_store import RECORDS, claims, rest


@pytest.fixture
def url():
    return postgres.server().database()


def opened(url):
    return open_store(Location(url=url), create=True)


@pytest.mark.parametrize("daemon", [True, False])
@pytest.mark.parametrize("arrives", [True, False])
def test_a_commit_without_a_reply_is_written_once(url, monkeypatch, daemon, arrives):
    execute = connection.PostgresConnection.execute

    def cut(self, statement, *values):
        if statement == "COMMIT" and threading.current_thread() is threading.main_thread():
            monkeypatch.undo()
            if arrives:
                execute(self, statement)
            statement = "SELECT pg_terminate_backend(pg_backend_pid())"
        return execute(self, statement, *values)

    with opened(url) as store, opened(url) as reader:
        commit = Commit(RECORDS, deliveries=[1, 2])
        if daemon:
            store.claim()
        monkeypatch.setattr(connection.PostgresConnection, "execute", cut)
        if daemon:
            with pytest.raises(StoreError):
                store.append(commit)
        assert store.append(commit)
        assert (rest(reader), reader.session().deliveries) == (RECORDS, (1, 2))
        assert store.append(commit)
        assert rest(reader) == RECORDS


def test_the_database_fences_a_daemon_that_still_believes_in_its_lease(url, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 60)
    with opened(url) as old, opened(url) as new:
        old.claim()
        sql(url, "UPDATE reliamon.lease SET expires = now()")
        new.claim()
        assert old.holds_claim()
        with pytest.raises(StoreError, match=r"lease .* is lost"):
            old.append(Commit(RECORDS, alive=5))
        assert (rest(new), new.last_alive(), old.holds_claim()) == ([], None, False)
        old.release()
        assert new.append(Commit(RECORDS))


def test_a_daemon_frozen_inside_a_write_does_not_block_the_takeover(url, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 60)
    with opened(url) as old, opened(url) as new:
        old.claim()
        with pytest.raises(StoreError), old.atomic(write=True):  # noqa: PT012
            old.append(Commit(RECORDS))
            sql(url, "UPDATE reliamon.lease SET expires = now()")
            wait_until(lambda: claims(new), 10)
        assert (new.holds_claim(), rest(new)) == (True, [])


def test_a_released_lease_is_free_and_a_hung_holder_loses_its_own(url, monkeypatch):
    with opened(url) as first, opened(url) as second, opened(url) as third:
        first.claim()
        first.release()
        assert claims(second)
        monkeypatch.setattr(lease, "HUNG_SECONDS", 0)
        wait_until(lambda: sql(url, "SELECT 1 FROM reliamon.lease WHERE expires < now()"))
        monkeypatch.undo()
        assert (claims(third), second.holds_claim()) == (True, False)


def test_a_frozen_server_times_out_and_the_handle_recovers(url):
    with opened(url) as store:
        store._link.patience = 0.5
        backend = store._link._connection.info.backend_pid
        os.kill(backend, signal.SIGSTOP)
        try:
            with pytest.raises(StoreError, match=r"no answer in 0\.5 seconds"):
                store.append(Commit(RECORDS))
        finally:
            os.kill(backend, signal.SIGCONT)
        store.hurry()
        assert store.append(Commit(RECORDS))
        sql(url, f"SELECT pg_terminate_backend({store._link._connection.info.backend_pid}, 5000)")
        assert store.append(Commit(RECORDS))
        assert store.position == 2 * len(RECORDS)


def test_a_daemon_steps_down_from_a_log_that_has_shrunk(url):
    with opened(url) as store:
        store.claim()
        store.append(Commit(RECORDS))
        sql(url, "DELETE FROM reliamon.log WHERE seq > 2")
        with pytest.raises(StoreError, match="lost records"):
            store.append(Commit(RECORDS))
        assert not store.holds_claim()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        ("DROP TABLE reliamon.reliamon_format", "not a reliamon store"),
        ("UPDATE reliamon.reliamon_format SET version = 99", "format 99.*upgrade"),
        ("UPDATE reliamon.log SET state = 9 WHERE seq = 1", "damaged"),
    ],
)
def test_a_schema_that_is_not_a_sound_store_is_reported_and_left_alone(url, spoil, message):
    sql(url, "CREATE TABLE public.log AS SELECT 7")
    with opened(url) as store:
        store.append(Commit(RECORDS))
    sql(url, spoil)
    with pytest.raises(InputError, match=message), opened(url) as store:
        rest(store)
    assert sql(url, "SELECT *, (SELECT count(*) FROM reliamon.log) FROM public.log") == [(7, len(RECORDS))]


def test_an_encoding_that_cannot_hold_every_name_is_refused():
    with pytest.raises(InputError, match="LATIN1"):
        opened(postgres.server().database("ENCODING LATIN1 TEMPLATE template0"))


def test_export_and_import_move_a_log_there_and_back(tmp_path, url):
    with open_store(tmp_path / "a.db", create=True) as store:
        store.append(Commit(RECORDS * 3000, deliveries=[2**64 - 1], alive=14, memory={"a": "[1]"}))
        expected = RECORDS * 3000, store.session(), {"a": "[1]"}, 14
    file = tmp_path / "log.jsonl"
    for source, target in [("a.db", url), (url, "b.db")]:
        config = write_config(tmp_path, {"store": source})
        assert command("export", "-c", config, "--with-session", "--force", "-o", file).status == 0
        result = command("import", "-c", write_config(tmp_path, {"store": target}), file)
        assert (result.status, PASSWORD in result.out) == (0, False), result.err
    with open_store(tmp_path / "b.db", create=False) as store:
        assert (rest(store), store.session(), store.memory(), store.last_alive()) == expected


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("postgresql://reliamon:{secret}x@{at}/postgres", "password authentication failed"),
        ("postgresql://{at}/postgres?user=reliamon&password={secret}x", "password authentication failed"),
        ("postgres://reliamon:{secret}@{at}/nowhere", '"nowhere" does not exist'),
        ("postgresql://reliamon:%zz{secret}@{at}/postgres", "cannot read the URL"),
        ("postgresql://reliamon:a@{secret}@{at}/postgres", "%40"),
        ("postgresql://reliamon:{secret}/a@{at}/postgres", "%2F"),
        ("postgresql://reliamon:{secret}?a=b@{at}/postgres", "%3F"),
        ("mysql://reliamon:{secret}@{at}/postgres", "a store is a file"),
    ],
)
def test_a_bad_url_is_explained_without_its_password(tmp_path, written, message):
    store = written.format(secret=PASSWORD, at=f"127.0.0.1:{postgres.server().port}")
    status, out, err = command("report", "-c", write_config(tmp_path, {"store": store}))
    assert (status, message in err, PASSWORD in out + err) == (2, True, False), err


def test_without_psycopg_the_error_names_the_extra(url, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(InputError, match=r"reliamon\[postgresql\]"):
        opened(url)


def test_of_several_hosts_the_one_that_takes_writes_is_used(url):
    name = url.rpartition("/")[2]
    with postgres.Postgres() as replica:
        sql(replica.url(), f"CREATE DATABASE {name}")
        sql(replica.url(), f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        with opened(url.replace("@", f"@{LOOPBACK}:{replica.port},")) as store:
            store.append(Commit(RECORDS))
    with opened(url) as primary:
        assert rest(primary) == RECORDS


def test_a_server_by_another_name_must_show_a_certificate_unless_the_url_says_otherwise(url):
    named = f"{url.replace(LOOPBACK, 'db.invalid')}?hostaddr={LOOPBACK}"
    with pytest.raises(StoreError, match=r"does not support SSL.*sslrootcert=FILE") as refusal:
        opened(named)
    assert type(refusal.value) is StoreError  # a daemon does not wait for that to pass
    with opened(f"{named}&sslmode=prefer") as store:
        assert store.append(Commit(RECORDS))
