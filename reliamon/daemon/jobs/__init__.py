"""Keeps predictions, risks and forecasts fresh, in worker processes, so that no model can hold up events.

A `Job` is one such figure for one system or SLA. `PredictionJobs`, `RiskJobs` and `ForecastJobs` make them,
and are offered each snapshot. `Lanes` then asks each job whether it is due, has it prepare its work as plain
data during a turn with the monitor, and sends that to a `Worker`. The result stays on the job, from where the
next view takes it. After a reload, `Succession` lets old results stand until the new jobs have their own.
"""
