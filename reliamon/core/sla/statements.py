"""The results that were stated when their periods ended (docs/accounting.md, rule 21)."""

from collections.abc import Sequence

from reliamon.core.history.records import Statement
from reliamon.core.history.spans import Span
from reliamon.core.sla.budget import Budget, Sla
from reliamon.core.sla.periods import Calendrical


def statement_of(name: str, budget: Budget, config_hash: str, now: int) -> Statement:
    result = budget.availability, budget.met, budget.credit, budget.credit_amount
    start, end = budget.period
    return Statement(name, start, end, budget.sla.target, *result, config_hash, now)


def stated_for(period: Span, statements: Sequence[Statement]) -> Statement | None:
    """Finds a period's statement by its middle, so that a new time zone does not lose it."""
    middle = sum(period) // 2
    return next((each for each in statements if each.start <= middle < each.end), None)


def with_statement(budget: Budget, statements: Sequence[Statement]) -> Budget:
    """Adds what was stated to a calendar period that is complete."""
    if not (statements and budget.complete and isinstance(budget.sla.window, Calendrical)):
        return budget
    return budget._replace(stated=stated_for(budget.period, statements))


def unstated_periods(sla: Sla, statements: Sequence[Statement], after: int, until: int) -> list[Span]:
    """The calendar periods that ended after one instant and by another, and that have no statement."""
    if not isinstance(sla.window, Calendrical):
        return []
    ended = [period for period in sla.periods(after, until) if period[1] <= until]
    return [period for period in ended if stated_for(period, statements) is None]
