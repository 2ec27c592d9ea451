"""Asks a history what happened. The command `report` and the Python function of that name both come here."""

from dataclasses import replace

from reliamon import clock
from reliamon.app.arguments import chosen
from reliamon.app.history import HistorySource, note_clashes, open_history, open_period, usual_reading
from reliamon.core.garbage import uncollected
from reliamon.core.plant import Plant, Selection
from reliamon.core.question import Question, Report
from reliamon.core.reporting import report


@uncollected()
def ask(source: HistorySource, question: Question) -> Report:
    """Only the selection's components are read from the store, and only for the months of the period."""
    selection = question.selection
    if any(selection) and not (source.events and source.config.plant.templates):
        plant = _with_stored_instances(source)
        chosen(selection.slas, plant.slas, "SLA")
        note_clashes(source, plant)
        reading = source.reading or usual_reading(source.config)  # a file is read alike, whatever is selected
        source = source._replace(config=replace(source.config, plant=plant.only(selection)), reading=reading)
    history, window = open_period(source, question.period)
    chosen(selection.slas, history.monitor.plant.slas, "SLA")
    names = list(map(history.monitor.fleet.assets.current, selection.components))
    return report(history.monitor, window, selection._replace(components=names))


def _with_stored_instances(source: HistorySource) -> Plant:
    """The plant with the instances for the names in the store. None of their events is loaded for that."""
    plant, now = source.config.plant, clock.now()
    if plant.templates is None:
        return plant
    nothing = source._replace(config=replace(source.config, plant=plant.only(Selection())))
    return plant.with_instances(open_history(nothing, window=(now, now)).monitor.overview().heard)
