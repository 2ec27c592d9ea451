"""Estimates each component's failure and repair rates, with their uncertainty, from its timeline.

`evidence` totals each component's events and exposure. `rates.Estimator` joins those totals with the
configured `Prior`s and gives `Estimates`, in which each rate is a `GammaPosterior`. On the way, `pooling`
lets the members of a class borrow from each other, and `anomalies` flags rates that drift or stand out.
`draws` samples the posteriors, so that a model can carry their uncertainty to a system's availability.

All of that assumes constant rates, except that `trend` finds the components that are getting worse, and gives
their present rates. The package `life` fits lifetime distributions that may age.
"""
