"""Asks a history what happened. The command `report` and the Python function of that name both come here."""

from dataclasses import replace

from reliamon.app.arguments import chosen
from reliamon.app.history import HistorySource, open_period, usual_reading
from reliamon.core.question import Question, Report
from reliamon.core.reporting import report


def ask(source: HistorySource, question: Question) -> Report:
    """Only the selection's components are read from the store, and only for the months of the period."""
    plant, selection = source.config.plant, question.selection
    chosen(selection.slas, plant.slas, "SLA")
    if any(selection):
        reading = source.reading or usual_reading(source.config)  # a file is read alike, whatever is selected
        source = source._replace(config=replace(source.config, plant=plant.only(selection)), reading=reading)
    history, window = open_period(source, question.period)
    names = list(map(history.monitor.fleet.assets.current, selection.components))
    return report(history.monitor, window, selection._replace(components=names))
