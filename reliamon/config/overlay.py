"""Lays settings from outside the file over its components, systems and SLAs."""

from reliamon.config.components import ComponentSection
from reliamon.config.slas import SlaSection
from reliamon.core.model.structure import System


class Overlay:
    """Is asked about each name, also one that a template gives later. This one changes nothing.

    It is kept in the `Plant`, so it must pickle.
    """

    def component(self, name: str) -> ComponentSection | None:
        """Settings to lay over a component's own."""
        return None

    def system(self, name: str, system: System) -> System:
        return system

    def sla(self, name: str, section: SlaSection) -> SlaSection:
        return section
