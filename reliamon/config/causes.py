"""The `common_cause` key of a system: groups of components that fail together."""

from collections.abc import Container

from reliamon.config.fields import KeyPath, Many, Mistake, Ratio, Section
from reliamon.config.members import Word
from reliamon.core.model.structure import CommonCause, Glob, Ref
from reliamon.core.names import is_glob


class CauseSection(Section):
    components: Many[Word]
    beta: Ratio

    def cause(self, systems: Container[str], path: KeyPath) -> CommonCause:
        if not 0 < float(self.beta) < 1:
            raise Mistake("'beta' is a share of failures, above 0% and below 100%", *path, "beta")
        for name in self.components:
            if name in systems:
                raise Mistake(f"{name!r} is a system; name its components", *path, "components")
        if len(set(self.components)) < 2 and not any(map(is_glob, self.components)):
            raise Mistake("a common cause needs two components or more, or a glob", *path, "components")
        members = tuple(Glob(name) if is_glob(name) else Ref(name) for name in self.components)
        return CommonCause(members, float(self.beta))
