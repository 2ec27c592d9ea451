"""Finds many sites of one layout among component names, so that one template can describe them all."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

MIN_SITES = 3
_IN_A_LEVEL = re.compile(r"(.+/)([\w.-]+)")
_AFTER_A_DASH = re.compile(r"([^/]+?[-_.])([A-Za-z]+(?:[-_]?\d+)?)")
_NUMBER = re.compile(r"(?<=\D)\d+$")
_SPECIAL = re.compile(r"[*?\[\]{}$]")
_GATEWAYS = ("gateway", "gw", "router", "bridge", "hub", "edge")


class SiteLayout(NamedTuple):
    sites: tuple[str, ...]
    """What the names of each site's components begin with."""
    prefix: str
    """The same with captures, such as `fleet/{site}/`."""
    anchor: str
    """A device that every one of the sites has."""
    devices: tuple[str, ...]
    """The other devices. A glob stands for numbered ones, such as `wan1` and `wan2`."""
    others: tuple[str, ...]
    """The sites that have the anchor too, and another layout."""


def site_layout(names: Iterable[str]) -> SiteLayout | None:
    """The layout of two or more devices that most sites have, if enough do."""
    devices: dict[str, set[str]] = defaultdict(set)
    for name in names:
        found = _IN_A_LEVEL.fullmatch(name) or _AFTER_A_DASH.fullmatch(name)
        if found and not _SPECIAL.search(name):
            devices[found[1]].add(found[2])
    alike: dict[tuple[int, str, frozenset[str]], list[str]] = defaultdict(list)
    for site, own in sorted(devices.items()):
        if len(own) > 1:
            alike[site.count("/"), site[-1], frozenset(map(_kind, own))].append(site)
    for sites in sorted(alike.values(), key=len, reverse=True):
        if len(sites) >= MIN_SITES and (everywhere := set.intersection(*(devices[each] for each in sites))):
            return _layout(sites, everywhere, devices)
    return None


def _layout(sites: list[str], everywhere: set[str], devices: dict[str, set[str]]) -> SiteLayout:
    anchor = min(everywhere, key=lambda each: (each.lower() not in _GATEWAYS, each != _kind(each), each))
    seen = {each for site in sites for each in devices[site]}
    members = set()
    for kind in set(map(_kind, seen)):
        own = {each for each in seen if _kind(each) == kind}
        members.add(own.pop() if len(own) == 1 else kind)
    prefix = _with_captures(sites)
    fits = re.compile("[^/]+".join(map(re.escape, re.split(r"\{\w+\}", prefix)))).fullmatch
    others = sorted(site for site in devices.keys() - sites if anchor in devices[site] and fits(site))
    return SiteLayout(tuple(sites), prefix, anchor, tuple(sorted(members - {anchor})), tuple(others))


def _kind(device: str) -> str:
    return _NUMBER.sub("*", device)


def _with_captures(sites: Collection[str]) -> str:
    """A level in which the sites differ becomes a capture. The last such level is the site."""
    levels = [set(each) for each in zip(*(site[:-1].split("/") for site in sites))]
    *groups, last = [place for place, values in enumerate(levels) if len(values) > 1]
    names = {place: f"group{number if number > 1 else ''}" for number, place in enumerate(groups, 1)}
    names[last] = "site"
    written = [f"{{{names[place]}}}" if place in names else min(each) for place, each in enumerate(levels)]
    return "/".join(written) + min(sites)[-1]
