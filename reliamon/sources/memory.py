"""What sources have learnt. Its changes are committed with the events that they belong to."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from typing import Any

import structlog

log = structlog.get_logger()

MAX_SCOPE_SIZE = 32 * 2**20
_ENTRY_SIZE = 100  # what Python spends on an entry besides its text


class MemoryFullError(Exception):
    """A scope would outgrow `MAX_SCOPE_SIZE`, and is unchanged."""


class Memory:
    """Text by keys of the form `scope#key`. A change to None removes its key."""

    def __init__(self, stored: Mapping[str, str] | None = None) -> None:
        self._scopes: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self._sizes: Counter[str] = Counter()
        self.changes: dict[str, str | None] = {}
        """Those that nobody has taken to the store yet."""
        self.full: set[str] = set()
        """The scopes that have refused a change, and have lost no key since."""
        self.has_warned = False
        """Whether the log has said that a scope is full."""
        for name, text in (stored or {}).items():
            scope, _, key = name.partition("#")
            self._scopes[scope][key] = text
            self._sizes[scope] += _size(key, text)

    def scope(self, name: str) -> "MemoryScope":
        """`name` has no '#'."""
        return MemoryScope(self, name, self._scopes[name])

    def take_changes(self) -> dict[str, str | None]:
        changes, self.changes = self.changes, {}
        return changes

    def put(self, scope: str, key: str, text: str | None) -> None:
        texts = self._scopes[scope]
        if texts.get(key) == text:
            return
        growth = _size(key, text) - _size(key, texts.get(key))
        if growth > 0 and self._sizes[scope] + growth > MAX_SCOPE_SIZE:
            self.full.add(scope)
            raise MemoryFullError(scope)
        self._sizes[scope] += growth
        self.changes[f"{scope}#{key}"] = text
        if text is None:
            del texts[key]
            self.full.discard(scope)
        else:
            texts[key] = text


class MemoryScope(MutableMapping[str, Any]):
    """JSON values. Each is read as a copy, so a changed one must be assigned again."""

    def __init__(self, memory: Memory, name: str, texts: Mapping[str, str]) -> None:
        self._memory, self._name, self._texts = memory, name, texts

    def __getitem__(self, key: str) -> Any:
        return json.loads(self._texts[key])

    def __setitem__(self, key: str, value: Any) -> None:
        self._memory.put(self._name, key, json.dumps(value, separators=(",", ":")))

    def keep(self, key: str, value: Any) -> None:
        """Assigns a value that its source can do without until a restart. None removes the key.

        If the scope is full, the key is removed too, since its old value would be wrong.
        """
        if value is not None:
            try:
                self[key] = value
                return
            except MemoryFullError:
                if not self._memory.has_warned:
                    log.error("too much to remember; a restart will lose some of it", source=self._name)
                self._memory.has_warned = True
        self._memory.put(self._name, key, None)

    def discard(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._memory.put(self._name, key, None)

    def __delitem__(self, key: str) -> None:
        if key not in self._texts:
            raise KeyError(key)
        self._memory.put(self._name, key, None)

    def __contains__(self, key: object) -> bool:
        return key in self._texts

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __len__(self) -> int:
        return len(self._texts)


def _size(key: str, text: str | None) -> int:
    return 0 if text is None else _ENTRY_SIZE + len(key) + len(text)
