"""Life data analysis: which distribution a set of lifetimes follows, and what that says about ageing.

`spells` turns a timeline into lifetimes, and a `LifeSample` holds them, censored or not. `study` fits each
`Distribution` to a sample, with confidence intervals and a test of goodness of fit, and picks the best as
part of a `Study`. `ageing` judges from the Weibull shape whether the failure rate rises or falls. A repaired
machine is not new, so `repairable` first tests its trend. `survey` does all this for each component and
class, and its `Survey` is what `reliamon fit` shows. `replacement` finds the cheapest age to replace at.
"""
