"""Says how near each system is to an outage, and whether its model agrees with its history.

A `RiskProblem` reads a monitor, and gives three pieces of work that another process can run. Their results
make up a `Risk`. The `Margin` counts the failures that the system can still take, from its structure alone
(`wiring`), and names the repairs that end an outage (`restoration`). The `Exposure` is the chance of an
outage within a day (`outage_chance`), with the repairs that help most. The `Review` tests the model against
the `ObservedHistory`, and names components that fail together (`coincidence`).

The `Situation` says what is out across the whole plant, and `ranking` puts all its repairs in one order.
"""
