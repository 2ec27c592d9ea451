"""Compiles a Markov chain, a redundant group or a Petri net, so that all three are solved in one way."""

from reliamon.core.model.chains.markov import MarkovChain
from reliamon.core.model.chains.space import SpaceBuilder, StateModel
from reliamon.core.model.groups.redundancy import RedundantGroup
from reliamon.core.model.limits import Deadline, Limits
from reliamon.core.model.petri.net import PetriNet


def compile_state_model(model: StateModel, limits: Limits, deadline: Deadline) -> SpaceBuilder:
    """Does once all the work that does not depend on the estimates. It may raise `NoPrediction`.

    Each compiler is imported when it is needed, because SciPy is slow to load and most plants need none.
    """
    match model:
        case MarkovChain():
            from reliamon.core.model.chains.expansion import Expansion

            return Expansion(model, limits)
        case RedundantGroup():
            from reliamon.core.model.groups.chain import compile_group

            return compile_group(model, limits)
        case PetriNet():
            from reliamon.core.model.petri.chain import NetChain

            return NetChain(model, limits, deadline)
    raise TypeError(f"there is no compiler for {type(model).__name__}")
