"""Life data: which distribution a set of durations follows, and what that says about ageing."""
