"""Live availability, failure rates and SLA budgets from up/down events.

Only the names in `__all__` are kept compatible. Every module of the package is private.
"""

from reliamon.app.api import analyze, forecast, outages, report
from reliamon.core.errors import InputError

__all__ = ["InputError", "analyze", "forecast", "outages", "report"]
