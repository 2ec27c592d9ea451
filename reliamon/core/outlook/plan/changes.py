"""Applies changes to a design."""

from collections.abc import Iterable
from dataclasses import replace

from reliamon.core.errors import InputError
from reliamon.core.outlook.plan import blocks, rates
from reliamon.core.outlook.plan.design import Design
from reliamon.core.outlook.plan.settings import KEYS, Change, Setting


def affected(design: Design, setting: Setting) -> list[str]:
    """The blocks or components that have this setting. A system's rate is that of each of its components."""
    names = design.select(setting.name)
    if KEYS[setting.key].of_block:
        for name in sorted(blocks.followed(design).intersection(names)):
            raise InputError(f"a chain or net follows the rates of {name!r}; change its {setting.key} there")
        return names
    found = [name for name in design.leaves(names) if rates.takes(design.parameters[name], setting.key)]
    if not found:
        raise InputError(
            f"{setting.name!r} has no rates; give it 'mttf' and 'mttr', or change its availability"
        )
    if setting.key == "test_interval":  # only where none is tested does it bring tests in
        return [name for name in found if design.parameters[name].proof_test] or found
    return found


def present(design: Design, setting: Setting) -> list[float]:
    """The values that a setting has now, where it has any."""
    names = affected(design, setting)
    if KEYS[setting.key].of_block:
        return [blocks.read(blocks.block_of(design, name), setting.key) for name in names]
    values = (rates.read(design.parameters[name], setting.key) for name in names)
    return [value for value in values if value is not None]


def apply(design: Design, changes: Iterable[Change]) -> tuple[Design, float | None]:
    """The changed design, and its added cost if the changes are all units and spares of known cost."""
    costs: list[float | None] = []
    for change in changes:
        try:
            names = affected(design, change.setting)
            if KEYS[change.setting.key].of_block:
                editor = blocks.BlockEditor(design)
                costs += [editor.change(name, change) for name in names]
                design = editor.finish()
            else:
                design = _with_rates(design, names, change)
                costs.append(None)
        except InputError as error:
            raise InputError(f"{change.setting}: {error}") from None
    return design, None if None in costs else sum(filter(None, costs))


def _with_rates(design: Design, names: list[str], change: Change) -> Design:
    key, changed = change.setting.key, {}
    for name in names:
        value = rates.read(design.parameters[name], key)
        if value is not None or change.how == "to":
            changed[name] = rates.write(design.parameters[name], key, change.of(value or 0))
    if not changed:
        raise InputError("it has no value yet, so give one in place of a factor or a step")
    return replace(design, parameters={**design.parameters, **changed})
