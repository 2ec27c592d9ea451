"""Series of flags whose name says that 1 is the bad state, such as `pump_fault`."""

from reliamon.sources.files.headings import heading
from reliamon.sources.files.reading import Reading
from reliamon.sources.files.states import FAULT_WORDS
from reliamon.sources.words import normal

_TURNED = {
    **dict.fromkeys(["1", "1.0", "true", "yes", "on"], "down"),
    **dict.fromkeys(["0", "0.0", "false", "no", "off"], "up"),
}


def names_a_fault(name: str) -> bool:
    return not FAULT_WORDS.isdisjoint(heading(name).words)


def fault_state(cell: str, reading: Reading) -> str:
    """The state that a fault flag stands for, unless the user has said what its word means."""
    word = normal(cell)
    return cell if word in reading.values else _TURNED.get(word, cell)


def fault_note(names: list[str]) -> tuple[str, ...]:
    if not names:
        return ()
    return (f"a fault's flag is down while it is set: {listed(names)}; see --value",)


def listed(names: list[str]) -> str:
    return ", ".join(f"{name!r:.60}" for name in names[:8]) + (", ..." if len(names) > 8 else "")
