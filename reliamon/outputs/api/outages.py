"""A page of a list of outages."""

from typing import NamedTuple

from reliamon.core.history.systems.outages import Outage
from reliamon.outputs.api.parts import MOST_LISTED, Json, page_json
from reliamon.outputs.report import outage_json


class OutagePage(NamedTuple):
    total: int
    offset: int
    outages: list[Outage]


def outages_json(page: OutagePage) -> Json:
    items = (
        outage_json(each._replace(causes=each.causes[:MOST_LISTED]))
        | {"causes_omitted": len(each.causes[MOST_LISTED:])}
        for each in page.outages
    )
    return page_json(page.total, page.offset, items)
