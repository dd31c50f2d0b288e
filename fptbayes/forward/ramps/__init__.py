"""The law of the rupture time under a force that rises linearly."""

from fptbayes.forward.ramps.curves import RampCurves

__all__ = ["RampCurves"]
