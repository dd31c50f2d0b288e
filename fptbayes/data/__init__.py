"""Events: the Dataset, its readers, its simulation and its empirical transforms."""
