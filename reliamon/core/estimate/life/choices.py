"""The user's choices for a fit. They stand apart so that the command line can name them without NumPy."""

from enum import StrEnum


class Method(StrEnum):
    LIKELIHOOD = "likelihood"
    RANKS = "ranks"
    MEDIAN_RANKS = "median-ranks"
    MOMENTS = "moments"


class UnseenStart(StrEnum):
    """What to do with a spell that was already under way when it came into view."""

    AUTO = "auto"
    SKIP = "skip"
    NEW = "new"
