"""Replicated studies: simulate, estimate and score over a grid, on any number of processes."""
