"""What to expect and what to do: predictions, forecasts, risk and plans.

Each part reads a monitor's timelines and estimates, gathers what it needs as plain data, and works out its
answer from that alone, so the daemon can do it in a worker process.

`prediction` joins a system's model with its record, as a `Prediction`. `forecast` simulates the rest of an
SLA's period and gives a `Forecast`. `risk` says how near a system is to an outage, as a `Risk`. `plan`
compares changes to a design. An `Outlook` holds the daemon's latest answers. `conditions` decides from all
these what needs a person, and `notices` what each receiver is told.
"""
