"""Euler-Maruyama first-passage paths. Independent of the fptbayes solver.

Import from the modules: ``medium.Medium``, ``pulls.Pulls`` and ``passage.first_passages``. Nothing
is imported here, so that ``simulate.compiling`` can be used without loading the rest.
"""
