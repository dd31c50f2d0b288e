"""Whether the intervals, the choice of n and the fit check do what they claim."""
