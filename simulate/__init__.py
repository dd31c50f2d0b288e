"""Euler-Maruyama first-passage paths. Independent of the fptbayes solver."""
