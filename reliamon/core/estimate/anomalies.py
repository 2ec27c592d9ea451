"""Which failure rates have drifted or stand out, with false alarms controlled across the fleet.

They are controlled at each instant, so a fleet that is watched for long sees a false flag now and then. A
class whose rates have a longer tail than a gamma law's shows more outliers.
"""

import numpy as np

from reliamon.core.arrays import Floats
from reliamon.core.estimate.evidence import RANKS, FailureTiming

FALSE_DISCOVERY_RATE = 0.01


def discoveries(chances: Floats, false_discovery_rate: float = FALSE_DISCOVERY_RATE) -> Floats:
    """Applies the Benjamini-Hochberg procedure: 1 for a significant p-value, else 0, and NaN if untested."""
    tested = np.sort(chances[~np.isnan(chances)])
    passing = tested[tested * len(tested) <= false_discovery_rate * np.arange(1, len(tested) + 1)]
    return np.where(np.isnan(chances), np.nan, chances <= passing.max(initial=-1))


def drift(pace: FailureTiming) -> Floats:
    """Tests each component for drift: 1 if its latest failures came too fast, and -1 if too slowly.

    At a constant rate, failures are uniform over the exposure, so the share of it since the k-th latest of n
    is Beta(k, n - k + 1). That needs no window, and suits a relay as well as a turbine.
    """
    from scipy.special import betainc

    rows, columns = np.nonzero((pace.failures[:, None] >= RANKS) & (pace.failures[:, None] > 1))
    rank, count, share = RANKS[columns], pace.failures[rows], pace.shares[rows, columns]
    # The latest failure is left out of a rise, because it is what makes us look.
    fast, slow = (rank > 1) & (share * count < rank), share * (count + 1) > rank
    rising, falling = np.ones((2, *pace.shares.shape))
    rising[rows[fast], columns[fast]] = betainc(rank[fast] - 1, (count - rank + 1)[fast], share[fast])
    falling[rows[slow], columns[slow]] = betainc((count - rank + 1)[slow], rank[slow], 1 - share[slow])
    tests = 2 * np.bincount(rows, minlength=len(pace.failures)) - 1
    rise, fall = rising.min(axis=1), falling.min(axis=1)
    found = discoveries(np.where(tests > 0, np.minimum(rise, fall) * tests, np.nan))
    return np.where((found == 1) & (fall < rise), -1, found)
