"""Names the files of a folder after the values of a label, which may be any text."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from reliamon.core.errors import InputError

_LONGEST_STEM = 40  # characters, so that a name is well under 255 bytes in any script
_UNSAFE = re.compile(r"[^\w .&()+,-]|^[-. ]|[. ]$")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)  # on Windows


def file_names(values: Iterable[str], ending: str) -> dict[str, str]:
    """A name for each value that stays in its folder, and that no other has even on a disk that ignores case.

    A value is its own name where it can be. Any other name ends in `~` and a digest of the value.
    """
    stems = {value: _UNSAFE.sub("_", value[:_LONGEST_STEM]) for value in values}
    alike = Counter(_folded(value) for value in stems)
    for value, stem in stems.items():
        if _DEVICE.fullmatch(stem):
            stem = f"_{stem}"
        if stem != value or alike[_folded(value)] > 1:
            digest = hashlib.sha256(value.encode(errors="surrogatepass")).hexdigest()
            stems[value] = f"{stem}~{digest[:12]}"
    return {value: stem + ending for value, stem in stems.items()}


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKD", text.upper().casefold())


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
