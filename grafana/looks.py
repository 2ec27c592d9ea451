"""How each kind of figure is written and coloured. What is not known is grey."""

from collections.abc import Sequence
from typing import NamedTuple

from grafana_foundation_sdk.models import dashboard as model

from reliamon.core.history.records import State
from reliamon.core.history.states import MEASURED_STATES

GREY = "#808080"


class Look(NamedTuple):
    unit: str = "none"
    decimals: int | None = None
    colour: str = "text"
    steps: Sequence[tuple[float, str]] = ()
    """The colours from each value upwards."""
    words: Sequence[tuple[str, str]] = ()
    """The text and colour of 0, 1, 2 and so on."""
    absent: str = "–"
    least: tuple[float, str] | None = None
    """The value under which the digits would all be 0, and what to write for it."""

    def config(self) -> model.FieldConfig:
        words = {str(at): model.ValueMappingResult(*each) for at, each in enumerate(self.words)}
        absent = model.DashboardSpecialValueMapOptions(
            model.SpecialValueMatch.NULL_AND_NAN, model.ValueMappingResult(self.absent, GREY)
        )
        mappings: list[model.ValueMapping] = [model.ValueMap(words), model.SpecialValueMap(absent)]
        if self.least:
            small = model.DashboardRangeMapOptions(0, self.least[0], model.ValueMappingResult(self.least[1]))
            mappings.append(model.RangeMap(small))
        # Grafana paints an empty panel in the base colour, so no real value may fall on that step.
        steps = [model.Threshold(*each) for each in [(None, GREY), (-1e18, self.colour), *self.steps]]
        return model.FieldConfig(
            unit=self.unit,
            decimals=self.decimals,
            no_value=self.absent,
            mappings=mappings,
            thresholds=model.ThresholdsConfig(model.ThresholdsMode.ABSOLUTE, steps),
            color=model.FieldColor(model.FieldColorModeId.THRESHOLDS),
        )


def by_pattern(colours: dict[str, str]) -> list[model.RegexMap]:
    """Mappings that colour a text by the regular expression that it matches, and leave it as it is."""
    return [
        model.RegexMap(model.DashboardRegexMapOptions(pattern, model.ValueMappingResult(color=colour)))
        for pattern, colour in colours.items()
    ]


_STATE_COLOURS = {
    State.DOWN: "red",
    State.UP: "green",
    State.STANDBY: "blue",
    State.MAINTENANCE: "purple",
    State.UNKNOWN: GREY,
    State.RETIRED: GREY,
    State.CLOSED: "dark-blue",
}
STATE = Look(words=[(state.word, _STATE_COLOURS[state]) for state in MEASURED_STATES])
YES = Look(words=[("no", "red"), ("yes", "green")])
WARNING = Look(words=[("no", "text"), ("yes", "orange")])
VERDICT = Look(words=[("missed", "red"), ("met", "green"), ("no verdict", GREY)])
VERDICT_SO_FAR = Look(words=[("missed", "red"), ("met so far", "text"), ("no verdict", GREY)])
COUNT, TIME, MONEY = Look(decimals=0), Look("s", 1), Look("locale", 2)
TROUBLE, CONCERN = (Look(decimals=0, steps=[(1, colour)]) for colour in ("red", "orange"))
PERCENT, SHARE = Look("percentunit", 3), Look("percentunit", 1)
CHANCE = Look("percentunit", 1, steps=[(0.1, "orange"), (0.5, "red")], least=(0.001, "< 0.1%"))
COVERAGE = Look("percentunit", 1, colour="orange", steps=[(0.99, "text")])
TIME_LEFT = Look("s", 1, colour="red", steps=[(0, "text")])
SHARE_LEFT = Look("percentunit", 0, colour="red", steps=[(0, "orange"), (0.25, "text")])
MARGIN = Look(decimals=0, colour="orange", steps=[(1, "text")])
