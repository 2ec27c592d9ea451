"""What to expect and what to do: predictions, forecasts, risk and plans.

Each part reads a monitor's timelines and estimates, gathers what it needs as plain data, and works out its
answer from that alone, so the daemon can do it in a worker process.

`predict` and `analysis` solve a system's model, and `uncertainty` gives the result an interval. `expectation`
joins it with the fleet's `stress` and the system's `track_record`, which `experience` reads. `forecast`
simulates the rest of an SLA's period and gives a `Forecast`. `risk` says how near a system is to an outage,
as a `Risk`. `plan` compares changes to a design. An `Outlook` holds the daemon's latest answers.
`conditions` decides from all these what needs a person.
"""
