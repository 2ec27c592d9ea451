"""Times, durations, rates and ratios as people write and read them.

Instants and spans on a timeline are whole microseconds, counted from 1970 UTC. Models work in
seconds and in rates per second.
"""

import math
import re
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from fractions import Fraction

from reliamon.core.errors import InputError, suggestion

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365 * DAY
NEVER = 2**62
"""Later than any instant; `-NEVER` is earlier than any."""
MAX_LENGTH = 100

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_EARLIEST, _LATEST = -2_208_988_800 * SECOND, 7_258_118_400 * SECOND  # the years 1900 and 2200
_UNITS = {
    word: size
    for words, size in [
        ("ms msec millisecond milliseconds", SECOND // 1000),
        ("s sec secs second seconds", SECOND),
        ("m min mins minute minutes", MINUTE),
        ("h hr hrs hour hours", HOUR),
        ("d day days", DAY),
        ("w wk week weeks", 7 * DAY),
        ("y yr yrs year years", YEAR),
    ]
    for word in words.split()
}
NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?"
_TERM = re.compile(rf"\s*({NUMBER})\s*([a-z]+)(?:\.(?!\d))?(?:[\s,]+(?:and\s)?)?")
_SEPARATED = re.compile(r"(?<!\d)\d++(?:(?:[.,'\N{RIGHT SINGLE QUOTATION MARK}]|\s(?=\d{3}(?!\d)))\d+)+")
GROUPED_NUMBER = re.compile(
    r"(?P<whole>[-+]?[1-9]\d{0,2}(?P<separator>[.,'\N{RIGHT SINGLE QUOTATION MARK}_\s])\d{3}(?:\2\d{3})*)"
    r"(?:(?!\2)(?P<mark>[.,])(?P<decimals>\d+))?"
)
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_ISO_DURATION = re.compile(r"p((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?")
_RATE = re.compile(rf"({NUMBER})\s*(?:(fit)|(?:/|per\s)(.+))")
_MONTHS = re.compile(r"(?:^|(?<=[yY/])|(?<=per))\s*([\d.,]*)\s*M(?![a-zA-Z]|\s*[\d.]+\s*[sS])")
"""A capital M with no days or hours before it, and no seconds after it."""
PLAIN_NUMBER = re.compile(rf"[-+]?{NUMBER}")


def _short(text: str) -> str:
    """Within this length, exact arithmetic is quick and its result fits a float."""
    if len(text := text.strip()) > MAX_LENGTH:
        raise InputError(f"{text!r:.40}… is past the limit of {MAX_LENGTH} characters for a quantity")
    return text


def _refuse_months(text: str) -> None:
    if found := _MONTHS.search(_short(text)):
        raise InputError(
            f"in {text!r}, M may be months or minutes; write {found[1]}min, or days such as 30d for a month"
        )


def without_grouping(number: str) -> str | None:
    """Respells a number such as `1.234,5` as `1234.5`, or gives `None` if it has no thousands separators."""
    if not (grouped := GROUPED_NUMBER.fullmatch(number)):
        return None
    whole = grouped["whole"].replace(grouped["separator"], "")
    return f"{whole}.{grouped['decimals']}" if grouped["decimals"] else whole


def plain_numbers(text: str) -> str:
    """The text with a point for each decimal comma, and without thousands separators."""

    def plain(match: re.Match[str]) -> str:
        number = match[0]
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
            either = f"write {number.replace(',', '')} or {number.replace(',', '.')}"
            raise InputError(f"in {text!r}, the comma may mark thousands or decimals; {either}")
        if re.fullmatch(r"\d+[.,]\d+", number):
            return number.replace(",", ".")
        return without_grouping(number) or number

    return _SEPARATED.sub(plain, text)


def parse_seconds(text: str) -> Fraction:
    """A duration such as `30s`, `1h30m` or `2 days`, exactly, in seconds. A year is 365 days."""
    _refuse_months(text)
    lower = plain_numbers(_short(text)).lower()
    if clock := _CLOCK.fullmatch(lower):
        lower = clock.expand(r"\1h\2m\3s")
    elif iso := _ISO_DURATION.fullmatch(lower):
        lower = "".join(iso.groups(""))
    elif short := re.fullmatch(r"(\d+):(\d\d)", lower):
        raise InputError(short.expand(r"'\1:\2' may be hours or minutes; write \1h\2m or \1m\2s"))
    if PLAIN_NUMBER.fullmatch(lower):
        raise InputError(f"{text!r} has no unit; write a duration such as {lower}s, {lower}m or {lower}h")
    total, position = Fraction(0), 0
    while position == 0 or position < len(lower):
        term = _TERM.match(lower, position)
        if term is None:
            raise InputError(f"{text!r} is not a duration; write one such as 30s, 1h30m or 2d")
        if term[2].startswith(("mo", "mth")):
            raise InputError(f"months differ in length; write {text!r} in days, such as 30d for one")
        if term[2] not in _UNITS:
            # Among abbreviations, a near spelling is another unit: `us` is no slip for `s`.
            spelt_out = [unit for unit in _UNITS if len(unit) > 2 and not term[2].startswith(("mic", "nano"))]
            hint = suggestion(term[2], spelt_out) or "; use ms, s, m, h, d, w or y"
            raise InputError(f"{text!r} has the unknown unit {term[2]!r}{hint}")
        total += Fraction(term[1]) * _UNITS[term[2]]
        position = term.end()
    return total / SECOND


def parse_duration(text: str) -> int:
    """A span on a timeline, in microseconds."""
    span = round(parse_seconds(text) * SECOND)
    if span > 100 * YEAR:
        raise InputError(f"{text!r} is longer than 100 years")
    return span


def parse_rate(text: str) -> float:
    """A rate such as `5e-4/h`, `2 per year`, `1/8760h` or `200 FIT`, per second."""
    _refuse_months(text)
    lower = plain_numbers(_short(text)).lower()
    if PLAIN_NUMBER.fullmatch(lower):
        raise InputError(f"{text!r} has no unit; write a rate such as {lower}/h, {lower}/y or {lower} FIT")
    match = _RATE.fullmatch(lower)
    if match is None:
        raise InputError(f"{text!r} is not a rate; write one such as 5e-4/h, 2/y or 200 FIT")
    per = "1e9h" if match[2] else match[3].strip()
    seconds = parse_seconds(f"1{per}" if per.isalpha() else per)
    if seconds == 0:
        raise InputError(f"{text!r} divides by zero")
    return float(Fraction(match[1]) / seconds)


def parse_ratio(text: str) -> Fraction:
    """A share such as `99.9%` or `0.999`, exactly."""
    number = _short(text).removesuffix("%").strip().replace(",", ".")  # no share has thousands
    if not re.fullmatch(NUMBER, number):
        raise InputError(f"{text!r} is not a share; write one such as 99.9% or 0.999")
    ratio = Fraction(number) / (100 if "%" in text else 1)
    if ratio > 1:
        raise InputError(f"{text!r} is over 100%" + ("" if "%" in text else f"; write {number}%"))
    return ratio


def parse_time(value: str | float, zone: tzinfo = UTC) -> int:
    """An instant from ISO 8601, or from epoch seconds, milliseconds, microseconds or nanoseconds.

    A time that names no zone is read in `zone`. The unit of an epoch time follows from its size.
    """
    try:
        if not isinstance(value, str):
            instant = _from_epoch(Decimal(repr(value)))
        elif PLAIN_NUMBER.fullmatch(text := _short(value)) and not re.fullmatch(r"(19|20)\d{6}", text):
            instant = _from_epoch(Decimal(text))
        else:
            moment = datetime.fromisoformat(re.sub(r" ?(UTC|GMT)$", "Z", text.upper()))
            instant = from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=zone))
    except (ValueError, ArithmeticError):
        raise InputError(
            f"{value!r:.60} is not a time; write ISO 8601 such as 2026-03-01T10:00:00Z, or epoch seconds"
        ) from None
    if not _EARLIEST <= instant < _LATEST:
        raise InputError(f"{value!r:.60} is not a time between the years 1900 and 2200")
    return instant


def _from_epoch(number: Decimal) -> int:
    number *= SECOND
    for _ in range(3):
        if abs(number) >= 10**11 * SECOND:  # as seconds, that would be beyond the year 5000
            number /= 1000
    return round(number)


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(instant: int, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + timedelta(microseconds=instant)).astimezone(zone)


def format_time(instant: int, zone: tzinfo = UTC) -> str:
    return to_datetime(instant, zone).isoformat().replace("+00:00", "Z")


def format_clock_time(instant: int, zone: tzinfo) -> str:
    """A time as people read it from their clock, with its zone."""
    return f"{to_datetime(instant, zone):%Y-%m-%d %H:%M:%S %Z}"


def format_seconds(seconds: float) -> str:
    """A duration in its two largest units, such as `43m 12s`."""
    if seconds < 0:
        return "-" + format_seconds(-seconds)
    if seconds < 59.95:
        return f"{seconds:.3g}s"
    if seconds >= 100 * YEAR / SECOND:
        return f"{seconds * SECOND / YEAR:.4g}y"
    units = [("y", YEAR), ("d", DAY), ("h", HOUR), ("m", MINUTE), ("s", SECOND)]
    span = round(seconds) * SECOND
    first = next(index for index, (_, size) in enumerate(units) if span >= size)
    (major, large), (minor, small) = units[first : first + 2]
    rest = span % large // small
    return f"{span // large}{major}" + (f" {rest}{minor}" if rest else "")


def format_availability(unavailability: float | Fraction) -> str:
    """A percentage, rounded down, with enough digits to show where its nines end."""
    if unavailability == 0:
        return "100%"
    share = Fraction(repr(unavailability)) if isinstance(unavailability, float) else unavailability
    digits = min(13, max(3, int(nines(float(share)))))
    whole, part = divmod(math.floor((1 - share) * 100 * 10**digits), 10**digits)
    return f"{whole}.{part:0{digits}}%"


def nines(unavailability: float) -> float:
    """The number of nines (docs/accounting.md, rule 12), which is infinite with no unavailability."""
    return abs(math.log10(unavailability)) if unavailability > 0 else math.inf
