"""Says how near each system is to an outage, and whether its model agrees with its history.

A `RiskProblem` reads a monitor, and gives three pieces of work that another process can run. Their results
make up a `Risk`. The `Margin` counts the failures that the system can still take, from its structure alone
(`wiring`). The `Exposure` is the chance of an outage within a day (`outage_chance`), with the repairs that
help most. The `Review` tests the model against the `ObservedHistory`, and names components that fail together
(`coincidence`).
"""
