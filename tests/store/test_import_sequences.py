"""Random imports and undos, against a brute force that keeps each list's hours of outage as a set."""

import random
from typing import NamedTuple

import pytest

from reliamon.core.history.records import CompleteSpan, Event, Import, ImportedFile, Origin, State
from reliamon.store import ImportRequest, Location, Staged, open_store
from reliamon.store.base import ClashError
from reliamon.store.export.file import ExportFile
from reliamon.store.export.transfer import dump, restore
from tests import postgres

HOURS = 16
STATES = [State.DOWN, State.DOWN, State.MAINTENANCE]


class Sheet(NamedTuple):
    """An outage list. It is up in its first and last hour, so that no outage is open."""

    file: str
    mode: str | None
    start: int
    end: int
    out: dict[str, dict[int, State]]
    """By component and hour."""

    def events(self):
        for name, out in self.out.items():
            last = None
            for hour in range(self.start, self.end + 1):
                if (state := out.get(hour, State.UP)) != last:
                    yield Event(name, state, hour, 99, Origin.IMPORTED)
                last = state

    def request(self):
        span = CompleteSpan(tuple(sorted(self.out)), self.start, self.end)
        return ImportRequest((ImportedFile(self.file),), (self.file,), (span,), self.mode)


def random_sheet(chance, earlier):
    if earlier and chance.random() < 0.15:
        return chance.choice(earlier)
    start, end = chance.choice([(0, 8), (8, HOURS), (4, 12), (0, HOURS), (0, HOURS)])
    hours = [hour for hour in range(start, end) if hour % 4]  # where a list may start or end, all is up
    out = {
        name: {hour: chance.choice(STATES) for hour in chance.sample(hours, chance.randrange(5))}
        for name in chance.sample("abc", chance.randrange(1, 3))
    }
    return Sheet(chance.choice("xyz"), chance.choice([None, None, "add", "replace"]), start, end, out)


def by_file(sheets):
    """The hours of outage that each file still claims: {(file, component, hour): state}."""
    claims = {}
    for sheet in sheets:
        for file, name, hour in list(claims):
            overrules = file == sheet.file or sheet.mode == "replace"
            if overrules and name in sheet.out and sheet.start <= hour < sheet.end:
                del claims[file, name, hour]
        claims |= {
            (sheet.file, n, hour): state for n, out in sheet.out.items() for hour, state in out.items()
        }
    return claims


def expected(sheets):
    found = {
        (name, hour): State.UP for each in sheets for name in each.out for hour in range(each.start, each.end)
    }
    for state in (State.MAINTENANCE, State.DOWN):
        found |= {(name, hour): state for (_, name, hour), own in by_file(sheets).items() if own == state}
    return found


def must_be_refused(sheet, standing, ever):
    def added_after(later, earlier):
        return any(
            (each.file, each.mode) == (later, "add") and earlier in [old.file for old in ever[:place]]
            for place, each in enumerate(ever)
        )

    return sheet.mode is None and any(
        sheet.out[name].get(hour) not in (state, State.DOWN)
        for (file, name, hour), state in by_file(standing).items()
        if file != sheet.file and name in sheet.out and sheet.start <= hour < sheet.end
        if not added_after(file, sheet.file) and not added_after(sheet.file, file)
    )


def read_back(location):
    """The state in each hour that an import vouches for, and all the names that a monitor would hear of."""
    with open_store(location, create=False) as store:
        records = [record for batch in store.read_standing() for record in batch]
        names = store.component_names()
    said = {(each.component, each.time): each.state for each in records if isinstance(each, Event)}
    assert {name for name, _ in said} == names
    return names, {
        (name, hour): said[max(key for key in said if key[0] == name and key[1] <= hour)]
        for each in records
        if isinstance(each, Import)
        for name in each.components
        for hour in range(each.start, each.end)
    }


def moved_by_export(location, target, file):
    with open_store(location, create=False) as store:
        file.write_bytes(b"".join(dump(store)))
    with open_store(target, create=True) as store:
        restore(ExportFile(file), store)
    return target


@pytest.mark.parametrize(("kind", "seeds"), [("sqlite", range(30)), ("postgresql", range(30, 32))])
@pytest.mark.exhaustive
def test_any_sequence_gives_what_the_standing_imports_say(tmp_path, kind, seeds):
    def new_location(name):
        return Location(tmp_path / name) if kind == "sqlite" else Location(url=postgres.server().database())

    refusals = undos = 0
    for seed in seeds:
        chance, location = random.Random(seed), new_location(f"{seed}.db")
        ever, standing = [], {}
        for step in range(14):
            with open_store(location, create=True) as store:
                if standing and chance.random() < 0.3:
                    del standing[id_ := chance.choice(list(standing))]
                    store.undo_import(store.imports().to_undo(id_), author=None, now=99)
                    undos += 1
                else:
                    sheet = random_sheet(chance, ever)
                    refused = must_be_refused(sheet, standing.values(), ever)
                    try:
                        with Staged(sheet.events(), sheet.start, sheet.end) as staged:
                            id_ = store.add_import(staged, sheet.request()).id
                    except ClashError:
                        assert refused, (seed, step)
                        refusals += 1
                    else:
                        assert not refused, (seed, step)
                        if id_ is None:
                            assert by_file([*standing.values(), sheet]) == by_file(standing.values()), (
                                seed,
                                step,
                            )
                        else:
                            ever.append(sheet)
                            standing[id_] = sheet
            if step == 8:
                location = moved_by_export(location, new_location(f"{seed}-moved.db"), tmp_path / "export")
            names = {name for each in standing.values() for name in each.out}
            assert read_back(location) == (names, expected(standing.values())), (seed, step)
    assert min(refusals, undos) > 0


@pytest.mark.exhaustive
def test_undoing_an_event_list_leaves_what_the_others_alone_would_give(tmp_path):
    """Event lists interleave, repeat each other's rows and end inside outages."""

    def bring(store, file, mode, events):
        with Staged(events, 0, HOURS) as staged:
            return store.add_import(staged, ImportRequest((ImportedFile(file),), (file,), (), mode)).id

    def states(store):
        records = [each for batch in store.read_standing() for each in batch if isinstance(each, Event)]
        said = {each.time: each.state for each in records}
        return [said.get(max((time for time in said if time <= hour), default=-1)) for hour in range(HOURS)]

    for seed in range(30):
        chance, made = random.Random(seed), {}
        with open_store(tmp_path / f"{seed}.db", create=True) as store:
            for _ in range(5):
                hours = chance.sample(range(8), chance.randrange(1, 6))
                events = [
                    Event("a", chance.choice([*STATES, *[State.UP] * 3]), at, 99, Origin.IMPORTED)
                    for at in hours
                ]
                asked = chance.choice("xy"), chance.choice(["add", "add", "replace"]), events
                made[bring(store, *asked)] = asked
            made.pop(None, None)
            for id_ in chance.sample(list(made), len(made) // 2):
                store.undo_import(store.imports().to_undo(id_), author=None, now=99)
                del made[id_]
            with open_store(tmp_path / f"{seed}-alone.db", create=True) as alone:
                for asked in made.values():
                    bring(alone, *asked)
                assert states(store) == states(alone), seed
