"""From events to a landscape: likelihoods, Newton, MCMC, selection and checks."""
