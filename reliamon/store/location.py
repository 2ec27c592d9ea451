"""Where a store is."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

SCHEMES = ("postgresql://", "postgres://")


@dataclass(frozen=True)
class Location:
    """A SQLite file, or a PostgreSQL database. It never prints a password."""

    path: Path | None = None
    url: str = field(default="", repr=False)

    def __str__(self) -> str:
        if self.path:
            return str(self.path)
        scheme, _, rest = self.url.partition("://")
        # Up to the last @, in case that a password holds one. The query may hold a password too.
        login, at, place = re.sub(r"\?\w+=.*", "", rest, flags=re.DOTALL).rpartition("@")
        return f"{scheme}://{login.partition(':')[0]}{at}{place.partition('?')[0]}"

    @property
    def files(self) -> tuple[Path, ...]:
        """The store's own files, which no output may overwrite."""
        return tuple(Path(f"{self.path}{end}") for end in ("", "-wal", "-shm", ".lock")) if self.path else ()

    def cache(self, ending: str) -> Path:
        """A local file for what can be derived again. Its folder may not exist yet, or be read-only."""
        if self.path:
            return Path(f"{self.path}{ending}")
        folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "reliamon"
        return folder / f"{hashlib.sha256(self.url.encode()).hexdigest()[:16]}{ending}"
