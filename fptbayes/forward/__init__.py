"""The forward model: transforms, densities and survival of the rupture time."""
