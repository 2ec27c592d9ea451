from reference.markdown import table
from reliamon.outputs import figures


def sections() -> str:
    rows = [*figures.TALLY.values(), *figures.PERIOD.values(), *figures.STOP.values()]
    return table(["Field", "Unit", "Meaning"], ([f"`{e.name}`", e.unit.value, e.meaning] for e in rows))
