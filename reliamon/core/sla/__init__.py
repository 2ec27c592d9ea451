"""Periods, calendars and budgets: accounting rules 10 and 11."""
