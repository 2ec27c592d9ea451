"""The failure rates of components that have hardly failed and have not been given a rate.

Such a rate rests on the prior's half an event, and half an event in a minute is a machine that hardly
runs. So a newcomer leans on the components that have been watched for longer, and where that is still too
little to tell, it has no rate.
"""

import numpy as np
from numpy.typing import NDArray

from reliamon.core.arrays import Floats
from reliamon.core.estimate.cohorts import Cohorts
from reliamon.core.estimate.gamma import GammaPosterior
from reliamon.core.units import DAY, SECOND

_LEAST_SECONDS, _AMPLE_SECONDS = DAY / SECOND, 7 * DAY / SECOND
_TELLING_FAILURES = 3
"""With so many failures, a newcomer's own record speaks for it."""
_CROWD = 30
"""So many components watched for a day are as good as one that was watched for as many days."""
_MOST_ODDS, _MOST_ODDS_AMONG_OLDER = 0.01, 0.25
"""The largest odds of being down that are put on a newcomer, in a young fleet and in an older one."""


def temper_newcomers(
    failure: GammaPosterior, repair: GammaPosterior, fleet: Cohorts, seconds_in_repair: Floats
) -> NDArray[np.bool_]:
    """Changes the rates in place, and says which components it has given a repair rate of their own.

    `fleet` has the running time of these components, then of the retired.
    """
    count = len(seconds_in_repair)
    informed = (fleet.events > 0) | ~np.isnan(fleet.prior_mean)
    groups, is_new = fleet.groups[:count], fleet.exposure[:count] + seconds_in_repair < _AMPLE_SECONDS
    never_ran = np.isnan(failure.seconds) & ~is_new & fleet.exposure.any()
    unproven = ~informed[:count] & (~np.isnan(failure.seconds) | never_ran)
    failures = fleet.events[:count]
    teething = is_new & (failures > 0) & (failures < _TELLING_FAILURES) & np.isnan(fleet.prior_mean[:count])
    if not (unproven.any() or teething.any()):
        return never_ran
    # One that has only ever been down must not get the quick repairs of the others.
    repair.shape[never_ran], repair.seconds[never_ran] = 0.5, seconds_in_repair[never_ran]
    total, longest = float(fleet.exposure @ fleet.sizes), float(fleet.exposure.max())

    # It is taken to be no worse than the fleet's mean, and no better than if it had been there all along.
    credit = min(longest, 0.5 * total / (0.5 + float(fleet.events @ fleet.sizes)))
    alone = unproven & ((groups == 0) | (np.bincount(fleet.groups, informed)[groups] == 0))
    failure.seconds[alone] = np.fmax(failure.seconds, failure.shape * credit / 0.5)[alone]

    watched = max(longest, total / _CROWD)
    if watched >= _AMPLE_SECONDS:
        # A first failure minutes after commissioning says little, so it is lent the rest of its first week.
        lent = np.minimum(_AMPLE_SECONDS - fleet.exposure[:count] - seconds_in_repair, credit)
        failure.seconds[teething] = np.fmax(failure.seconds, fleet.exposure[:count] + lent)[teething]
    most_odds = _MOST_ODDS if watched < _AMPLE_SECONDS else _MOST_ODDS_AMONG_OLDER
    too_little = (watched < _LEAST_SECONDS) | (failure.mean > most_odds * repair.mean)
    class_has_prior = (groups > 0) & (np.bincount(fleet.groups, ~np.isnan(fleet.prior_mean))[groups] > 0)
    failure.seconds[unproven & too_little & ~class_has_prior & is_new] = np.nan
    return never_ran


def temper_idle_newcomers(standby: GammaPosterior, failure_rate: Floats, idle: Cohorts) -> None:
    """Changes `standby` in place: with too little idle time to tell, idling is no worse than running."""
    count = len(failure_rate)
    unproven = ((idle.events == 0) & np.isnan(idle.prior_mean) & (idle.exposure < _AMPLE_SECONDS))[:count]
    with np.errstate(divide="ignore"):
        least = standby.shape / failure_rate
    unproven &= least > standby.seconds
    standby.seconds[unproven] = least[unproven]
