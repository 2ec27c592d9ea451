"""Simulates the rest of a period, to say whether an SLA will hold.

The `Forecaster` reads the timelines' `RecentChanges` into a `ForecastProblem`, which is plain data. To answer
it, `recurrence` learns how often each member fails and `durations` how long it stays down. A `Scenario` then
draws many futures: `futures` draws each member's outages, and `stretches` combines them through the system's
structure. Last, a `BudgetPosition` judges each future as the SLA would, and gives the `Forecast`.
"""
