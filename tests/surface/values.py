"""Holds each value that the product gives to the unit that the reference states for it."""

import re
import time

from reference import figures, metrics


def _is_number(value):
    return type(value) in (int, float)


_FITS = {
    "ratio": lambda value: _is_number(value) and abs(value) <= 1 + 1e-9,
    "count": lambda value: type(value) is int,
    "flag": lambda value: type(value) is bool,
    "text": lambda value: type(value) is str,
    "time": lambda value: re.fullmatch(r"[\d-]{10}T[\d:.]+Z", str(value)),
    "object": lambda _: False,
    "mixed": lambda _: True,
}
_SAMPLE_FITS = {
    "ratio": lambda value: value <= 1 + 1e-9,  # the share of a budget that is left has no lower bound
    "count": float.is_integer,
    "0 or 1": lambda value: value in (0, 1),
    "always 1": lambda value: value == 1,
    "Unix time": lambda value: value == 0 or abs(value - time.time()) < 400 * 86_400,
}


def check_field(path, value):
    """A field that has no description is left to tests/test_reference.py."""
    if found := figures.find(path):
        unit = found[1].unit
        assert _FITS.get(unit, _is_number)(value), f"{path} is {value!r}, which does not fit its unit: {unit}"


def check_sample(sample):
    for row in metrics.rows():
        if row.name == sample.name and (fits := _SAMPLE_FITS.get(row.unit)):
            assert fits(float(sample.value)), f"{sample} does not fit its unit: {row.unit}"
