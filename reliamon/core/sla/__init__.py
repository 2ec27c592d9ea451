"""Says what a period has cost an SLA, and whether the SLA was met.

An `Sla` holds the terms of a contract. Its window, from `periods`, cuts time into periods, and its calendar,
from `calendars`, says which time is service time. `budget.budgets` measures a system's timeline over those
periods, and gives a `Budget` for each, with its verdict and credit. `burn` chooses the recent windows and the
burn rates that are worth an alert. `statements` says what the daemon logs when a period ends, and finds that
again for later reports.
"""
