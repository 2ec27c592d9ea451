"""What a column's name says: its role, its unit and its zone."""

import re
from datetime import tzinfo
from functools import lru_cache
from typing import NamedTuple

from reliamon.core.units import DAY, HOUR, MINUTE, SECOND, YEAR
from reliamon.sources.files.cells import folded, tidy
from reliamon.sources.files.times import named_zone

WEAK = 100
"""A heading of this rank or higher is only a weak sign of its role."""

# Each list is in English, German, French, Spanish, Italian, Portuguese and Dutch, with the likeliest first.
ROLE_WORDS = {
    "component": """component asset equipment machine device host hostname node server service monitor entity
        sensor system unit resource komponente maschine anlage gerat geraet equipement composant appareil
        maquina equipo componente dispositivo macchina impianto equipamento apparaat pump turbine vehicle
        robot station workcenter line linie ligne linea instance application app ci check""",
    "state": """state status zustand etat statut estado stato toestand up online running available
        availability condition event ereignis evenement evento mode success successful healthy
        reachable alive""",
    "reason": """reason cause grund ursache storgrund raison motif causa motivo reden oorzaak title summary
        description desc beschreibung message comment comments kommentar bemerkung remark remarks note notes
        details problem fault failure error issue""",
    "start": """start started starts starting begin began beginning beginn anfang debut inicio inizio from von
        desde since seit onset down failed offline occurred occurrence detected raised opened open reported
        created""",
    "end": """end ended ends ending ende fin fim fine eind einde to bis hasta until till restored restoration
        restore recovered recovery resolved resolution repaired fixed resumed restart restarted up online
        finish finished cleared stop stopped completed completion closed close""",
    "duration": "duration dauer duree duracion durata duracao duur downtime ausfallzeit length elapsed ttr",
    "time": """time timestamp datetime ts zeitstempel zeitpunkt zeit uhrzeit horodatage heure hora ora tijd
        tijdstip date datum fecha data day tag when epoch unix t at changed updated""",
    "zone": "timezone tz zeitzone",
}
_RANKS = {role: {word: rank for rank, word in enumerate(text.split())} for role, text in ROLE_WORDS.items()}
_SUBJECTS = """downtime outage incident fault failure event stop stoppage breakdown alarm alert problem actual
    repair down storung stoerung ausfall stillstand panne arret parada fermo of the de du d on went came back
    local utc gmt iso in total net last new current root"""
_FILLERS = frozenset(_SUBJECTS.split())
_LABELS = frozenset(["id", "name", "no", "nr", "number", "code", "tag", "type", "text", "nom", "nombre"])
_IDENTIFIERS = frozenset(["num", "nummer", "numero", "ref", "label", "key", "identifier", "bezeichnung"])
_OF_STATES = frozenset(["is", "new", "current", "type", "code", "name", "text", "probe"])
_UNRELATED = """production shift run runtime operation operating uptime planned scheduled estimated expected
    period report by hour week month year count cost previous prev old"""
_OTHER_THINGS = frozenset(_UNRELATED.split())
_SITES = frozenset(["site", "branch", "store", "circuit", "standort", "filiale"])
_WEAK_NAMES = {
    **dict.fromkeys(
        ["name", "tag", "tag name", "site", "location", "target", "url", "item", "topic", "id"], "component"
    ),
    **dict.fromkeys(["value", "wert", "type", "action", "result", "ok", "passed"], "state"),
}
_UNITS = {
    word: size
    for size, words in [
        (SECOND // 1000, "ms millis milliseconds"),
        (SECOND, "s sec secs second seconds sek sekunden secondes segundos"),
        (MINUTE, "m min mins minute minutes minuten minutos minuti"),
        (HOUR, "h hr hrs hour hours std stunden heures horas ore uren"),
        (DAY, "days tage jours dias giorni dagen"),
        (7 * DAY, "weeks"),
        (YEAR, "years"),
    ]
    for word in words.split()
}
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_COMPOUND = re.compile(r"\b(start|end|eind|begin|stop|down)(time|date|zeit|datum|tijd)\b")
_GERMAN = re.compile(
    r"\b(storung|ausfall|stillstand|maschine|anlage|machine|asset|device|equipment)[sn]?(?=[a-z]{2})"
)
_OUTAGE_STEMS = re.compile(
    r"down|outage|stop(s|page)|fault|fail|incident|alarm|alert|problem|repair|maint|restor|recover|resol|offline"
    r"|interrupt|unavail|stor(ung|grund)|stoer|ausfall|stillst|panne|arret|parada|averia|fermo|guasto|storing"
)


def speaks_of_outages(name: str) -> bool:
    """Whether the name of a column, a sheet or a file has a word such as `downtime` or `fault`."""
    return bool(_OUTAGE_STEMS.search(folded(name)))


def names_site(words: list[str]) -> bool:
    """Whether a heading is one such as `Site`, `Site ID` or `Branch name`."""
    rest = [word for word in words if word not in _LABELS - {"type", "text"} | _IDENTIFIERS | {"affected"}]
    return len(rest) == 1 and rest[0] in _SITES


class Heading(NamedTuple):
    ranks: dict[str, int]
    """A rank for each role that the column could have. The lowest fits best."""
    unit: int | None
    zone: tzinfo | None
    words: list[str]


@lru_cache(maxsize=4096)
def heading(cell: str) -> Heading:
    name = tidy(cell[:200])
    asides = _BRACKETS.findall(name)
    words = _words(_BRACKETS.sub(" ", name)) or _words(name)
    remarks = _words(" ".join(asides))
    units = [_UNITS[word] for word in words + remarks if word in _UNITS]
    if remarks == ["d"] or words[-1:] == ["d"]:
        units = [DAY]
    if re.search(r"(?<![h:])\bmm?:ss", name.lower()):
        units = [SECOND]
    zones = [*asides, *re.findall(r"(?i)(?:utc|gmt) ?[-+][\d:]+", name), *({"utc", "gmt"} & set(words))]
    zone = next(filter(None, map(named_zone, zones)), None)
    return Heading(_ranks(words) if len(words) < 8 else {}, units[0] if units else None, zone, words)


def _words(name: str) -> list[str]:
    spaced = re.sub(r"[\W_]+", " ", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
    spaced = _GERMAN.sub(r"\1 ", _COMPOUND.sub(r"\1 \2", spaced))
    return (
        spaced.replace("down time", "downtime").replace("time zone", "timezone").replace(" stamp", "").split()
    )


def _ranks(words: list[str]) -> dict[str, int]:
    ranks: dict[str, int] = {}
    present = set(words)
    timely = _RANKS["time"].keys() | _FILLERS | _UNITS.keys() - {"hour"}
    for role, allowed in [
        ("component", _LABELS - {"type"} | _IDENTIFIERS | {"affected", "display", "friendly"}),
        ("state", _RANKS["component"].keys() | _OF_STATES),
        ("reason", _FILLERS | _LABELS - {"id", "no", "nr", "number"} | _RANKS["reason"].keys()),
        ("start", timely),
        ("end", timely),
        ("duration", _FILLERS | _UNITS.keys() | {"time"}),
        ("time", timely - {"downtime"} | {"change", "state", "status", "log", "und", "and", "y", "et"}),
        ("zone", set()),
    ]:
        known = _RANKS[role]
        if own := present & known.keys():
            word = min(own, key=known.__getitem__)
            rest = present - {word} - allowed
            if not rest:
                ranks[role] = known[word] + (WEAK // 2 if role == "component" and len(words) > 2 else 0)
            elif len(rest) <= 2 and not rest & (_OTHER_THINGS | _LABELS) and _stands_out(role, word, words):
                ranks[role] = WEAK + known[word]
    if present & _UNITS.keys() and present <= _UNITS.keys() | _FILLERS | {"lost"}:
        return {"duration": WEAK - 1}
    if present == {"repair", "date"}:
        return {"end": WEAK}
    if "start" in ranks and "end" in ranks:  # "stop start" and "down until" name the edge last
        del ranks["end" if _RANKS["start"].get(words[-1], WEAK) < 15 or "start" in present else "start"]
    if "start" in ranks or "end" in ranks:
        ranks.pop("time", None)
        if present & {"duration", "dauer"}:
            return {"duration": 0}
    if (name := "site" if names_site(words) else " ".join(words)) in _WEAK_NAMES:
        ranks[_WEAK_NAMES[name]] = 2 * WEAK + list(_WEAK_NAMES).index(name)
    return ranks


def _stands_out(role: str, word: str, words: list[str]) -> bool:
    """Whether a word still tells the role among words that we do not know."""
    if role in ("start", "end"):
        return word in ("start", "begin", "began", "beginn", "end", "ende", "restoration", "resolved")
    if role == "component":
        return word == words[-1]
    return word in ("state", "status", "reason", "cause", "duration", "timestamp", "datetime", "time", "date")
