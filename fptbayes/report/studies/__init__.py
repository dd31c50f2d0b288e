"""Studies with their files: ``study``, ``load_study`` and ``calibrate``."""

from fptbayes.report.studies.entry import calibrate, load_study, study

__all__ = ["calibrate", "load_study", "study"]
