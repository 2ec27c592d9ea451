"""The `sources` section."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, tzinfo
from typing import Annotated, NamedTuple, Self

from pydantic import BeforeValidator, PlainValidator, ValidationError, model_validator

from reliamon.config.document import problems
from reliamon.config.fields import Many, Mistake, Section, fixed_key, parsed, text
from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.records import State
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.sources.messages.naming import Name
from reliamon.sources.messages.payloads import JsonPath, PayloadFormat, parse_path
from reliamon.sources.messages.routes import Route
from reliamon.sources.messages.rules import HIGH, LOW, Rules, Threshold
from reliamon.sources.messages.topics import Template
from reliamon.sources.presets import CONVENTIONS, NAMES
from reliamon.sources.presets.plain import PLAIN, Plain
from reliamon.sources.words import clean_reason, name_fault, normal, vocabulary

_MEANINGS: dict[str, State | None] = {**STATES_BY_WORD, "ignore": None}


def _time_path(value: str) -> JsonPath:
    return () if normal(value) == "none" else parse_path(value)


def _preset(value: str) -> str:
    if (name := fixed_key(value)) not in NAMES:
        hint = suggestion(name, NAMES) or f"; the presets are {', '.join(sorted(NAMES))}"
        raise InputError(f"unknown preset {value!r:.60}{hint}")
    return name


def _prefix(value: str) -> str:
    prefix = value.strip().rstrip("/")
    if re.search("[{}#]", prefix):
        raise InputError(
            f"{value!r:.60} is not a prefix; write the levels before the preset's, as in plant/hall"
        )
    Template(f"{prefix}/+")
    return prefix


def threshold_keys(value: object) -> object:
    return value if isinstance(value, dict) else {"low": text(value), "high": text(value)}


def _values(value: object) -> dict[str, State | None]:
    if not isinstance(value, dict):
        raise InputError("expected words with their states, such as {RUN: up, JAM: down}")
    result: dict[str, State | None] = {}
    for word, meaning in value.items():
        name = normal(meaning) if isinstance(meaning, str) else ""
        if name not in _MEANINGS:
            usage = f"; write the device's word, then one of {', '.join(_MEANINGS)}"
            raise Mistake(f"{meaning!r:.60} is not a state{suggestion(name, _MEANINGS) or usage}", str(word))
        if result.setdefault(normal(text(word)), _MEANINGS[name]) != _MEANINGS[name]:
            raise Mistake(f"{word!r} is given two states; letter case does not tell words apart", str(word))
    return result


class WordMeaning(NamedTuple):
    state: State | None
    reason: str | None = None


class ValueSection(Section):
    """The long form of one of `values`."""

    state: Annotated[str, parsed(str)]
    reason: Annotated[str | None, parsed(clean_reason)] = None


def _meanings(value: object) -> dict[str, WordMeaning]:
    """Reads `values` in which a word may have a reason beside its state."""
    states, reasons = value, dict[str, str | None]()
    if isinstance(value, dict):
        states = dict(value)
        for word in [word for word, meaning in value.items() if isinstance(meaning, dict)]:
            try:
                section = ValueSection.model_validate(value[word])
            except ValidationError as error:
                path, problem = next(problems(error))
                raise Mistake(problem, word, *path) from None
            states[word], reasons[normal(word)] = section.state, section.reason
            if section.reason and normal(section.state) in ("up", "retired", "ignore"):
                raise Mistake(f"{section.state} has no reason; remove it, or write standby", word, "reason")
    return {word: WordMeaning(state, reasons.get(word)) for word, state in _values(states).items()}


class ThresholdSection(Section):
    low: float
    high: float

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not -math.inf < self.low <= self.high < math.inf:
            raise Mistake("'low' must be a number no greater than 'high'", "low")
        return self


Words = Annotated[dict[str, State | None], PlainValidator(_values, json_schema_input_type=dict)]
Text = Annotated[str, parsed(str)]


class SourceSection(Section):
    preset: Annotated[str, parsed(_preset)] | None = None
    prefix: Annotated[str, parsed(_prefix)] | None = None
    topic: Annotated[str, parsed(lambda value: Template(value).text)] | None = None
    component: Text | None = None
    parent: Text | None = None
    exclude: Many[Text] = ()
    each: Annotated[JsonPath, parsed(lambda path: () if path == "$" else parse_path(path))] | None = None
    state: Annotated[JsonPath, parsed(parse_path)] | None = None
    values: Annotated[
        dict[str, WordMeaning], PlainValidator(_meanings, json_schema_input_type=dict[str, ValueSection])
    ] = {}
    unless: dict[Annotated[JsonPath, parsed(parse_path)], Words] = {}
    time: Annotated[JsonPath, parsed(_time_path)] | None = None
    last_will: Many[Annotated[str, parsed(normal)]] = ()
    stays_down: Many[Annotated[str, parsed(normal)]] = ()
    reason: Annotated[JsonPath, parsed(parse_path)] | None = None
    reason_topic: Annotated[str, parsed(lambda value: Template(value).text)] | None = None
    sequence: Annotated[JsonPath, parsed(parse_path)] | None = None
    threshold: Annotated[ThresholdSection, BeforeValidator(threshold_keys)] | None = None
    heartbeat: bool = False

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.preset is None and self.topic is None:
            raise Mistake("a source needs a 'topic' or a 'preset'")
        if self.prefix is not None and self.topic is not None:
            raise Mistake("'prefix' moves a preset's own topics; write it into 'topic' instead", "prefix")
        if self.heartbeat:
            self._refuse(
                {"state", "values", "unless", "threshold", "stays_down"}, "any message is up in a heartbeat"
            )
        if self.preset is not None and self.preset not in PLAIN:
            allowed = {"preset", "prefix", "component", "exclude", "values"}
            why = f"the preset {self.preset} takes only prefix, component, exclude and values"
            self._refuse(self.model_fields_set - allowed, why)
            if self.values and not CONVENTIONS[self.preset].WORDS:
                self._refuse({"values"}, f"the preset {self.preset} has no words of its own")
            for word in self._word_reasons:
                raise Mistake(f"the preset {self.preset} takes only a state for each word", "values", word)
            if self.prefix is not None and (not self.prefix or "+" in self.prefix):
                raise Mistake(
                    f"{self.preset} needs a prefix with no wildcard; list it once for each", "prefix"
                )
            if self.component and re.findall(r"\{\w*\}|[{}]", self.component) != ["{component}"]:
                raise Mistake("write the name around {component}, such as hall-{component}", "component")
        self.routes(UTC)
        return self

    @property
    def _word_states(self) -> dict[str, State | None]:
        return {word: each.state for word, each in self.values.items()}

    @property
    def _word_reasons(self) -> dict[str, str]:
        return {word: each.reason for word, each in self.values.items() if each.reason}

    def _refuse(self, keys: set[str], why: str) -> None:
        for key in sorted(keys & self.model_fields_set):
            raise Mistake(f"{key!r} has no effect: {why}", key)

    def routes(self, zone: tzinfo) -> list[Route]:
        """Builds the source's routes. `zone` is the time zone of payload times that name none."""
        if self.preset is None:
            return self._with_reasons(self._route(zone))
        if self.preset in PLAIN:
            routes = [
                route
                for each in self._spelt_out(PLAIN[self.preset])
                for route in self._with_reasons(each._route(zone))
            ]
            return list({route.topic.text: route for route in routes}.values())
        made = CONVENTIONS[self.preset](self.prefix, self._word_states)
        return [
            Route(
                Template(topic),
                self.component,
                exclude=self.exclude,
                preset=self.preset,
                convention=made,
                quiet=True,
            )
            for topic in made.topics()
        ]

    def _spelt_out(self, preset: Plain) -> Iterator["SourceSection"]:
        """Yields the plain sources that a preset stands for, with this section's keys laid over each."""
        own = {key: getattr(self, key) for key in self.model_fields_set}
        if self.topic is not None and self.preset == "emqx":
            raise Mistake("the preset emqx has two topics; move them with 'prefix'", "topic")
        for source in preset.sources:
            keys = {key: value for key, value in source.items() if key not in ("bare", "fixed")}
            default = "" if source.get("bare") else preset.prefix
            if prefix := default if self.prefix is None else self.prefix:
                keys["topic"] = f"{prefix}/{keys['topic']}"
            base = SourceSection.model_validate(keys)
            values = base.values if source.get("fixed") else base.values | self.values
            yield base.model_copy(update=own | {"values": values, "exclude": base.exclude + self.exclude})

    def _with_reasons(self, states: Route) -> list[Route]:
        """The route of `reason_topic` comes first, since a wildcard in `topic` may match it too."""
        if self.reason_topic is None:
            return [states]
        topic = Template(self.reason_topic)
        if topic.text == states.topic.text:
            raise Mistake(
                "this is the state's own topic; name the field with 'reason' instead", "reason_topic"
            )
        if states.names[0].paths:
            problem = (
                "the component is named from the state's payload, which a reason's message does not have"
            )
            raise Mistake(f"{problem}; name it from the topic", "reason_topic")
        if topic.captures != states.topic.captures:
            example = f"{states.topic.text.rpartition('/')[0] or states.topic.text}/reason"
            problem = f"it must capture the same as {states.topic.text!r}, to be about the same component"
            raise Mistake(f"{problem}; write one such as {example}", "reason_topic")
        reasons = replace(states, topic=topic, parent=None, reasons_for=states.topic.text)
        return [reasons, replace(states, has_reason_topic=True)]

    def _route(self, zone: tzinfo) -> Route:
        topic = Template(self.topic or "")
        for key, name in {"component": self.component, "parent": self.parent}.items():
            if name is not None and (fault := name_fault(name)):
                raise Mistake(f"the {key} name {name!r:.60} {fault}", key)
            try:
                Name(topic, name)
            except InputError as error:
                raise Mistake(str(error), key) from None
        if self.each is not None and not Name(topic, self.component).paths:
            fix = """name it from a field of the item, as in component: '{$.id}'"""
            raise Mistake(f"each item is about a component of its own; {fix}", "each")
        threshold = Threshold(self.threshold.low, self.threshold.high) if self.threshold else None
        own = {HIGH: State.UP, LOW: State.DOWN, **self._word_states} if threshold else self._word_states
        preset = PLAIN.get(self.preset or "", Plain("", [], quiet=False))
        words = own if preset.has_strangers else vocabulary(own)
        unless = tuple(self.unless.items())
        payload = PayloadFormat(
            self.state,
            self.time,
            self.reason,
            words,
            zone,
            frozenset(self.last_will),
            unless,
            self._word_reasons,
        )
        rules = Rules(threshold, self.heartbeat, self.sequence, frozenset(self.stays_down))
        return Route(
            topic,
            self.component,
            payload,
            self.parent,
            self.exclude,
            rules,
            self.preset,
            quiet=preset.quiet and not self.heartbeat,
            has_strangers=preset.has_strangers,
            each=self.each,
        )
