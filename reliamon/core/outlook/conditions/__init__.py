"""Decides when something needs a person, since when, and what to tell them.

`core.alerting` has the table of what can be wrong, and a `Condition` is one case of it. A `ConditionJudge`
reads a monitor after each snapshot and gives the `Conditions` that stand. Their times come from the
timelines, so a restart or a hand-over changes neither when one began nor when it is due. Alerts, messages and
the page only pass them on.

`systems`, `slas` and `components` each decide their kinds from a `PresentMoment`. `spells` and `spares`
read the timelines for them, `audience` knows labels and terms, and `wording` writes the sentences.
"""
