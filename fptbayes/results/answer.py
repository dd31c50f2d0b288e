"""The answer as it is saved: its key in summary.json, the curve of its figure, its next command."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fptbayes.data.nonparametric import lifetime_against_force
from fptbayes.inference.answer import Answer
from fptbayes.inference.answer.quantities import lifetime_band
from fptbayes.inference.comparison.means import Means
from fptbayes.inference.comparison.observations import Events
from fptbayes.inference.inquiry import Inquiry
from fptbayes.results.expected import expected_lifetimes
from fptbayes.results.means import amend_answer
from fptbayes.text import command_line

_EXTRAPOLATED = 9  # forces between zero and the nearest that was measured
_ANY_COMMAND = ("fptbayes", "fit", "FILE", "--out", "DIR")


def summarise_answer(answer: Answer, inquiry: Inquiry) -> dict[str, Any]:
    """With what only a reader needs beside it: the extrapolation, and the measured points."""
    found, pool, best = answer.summary(), inquiry.pool, answer.best
    data, failed = pool.observations.data, answer.verdict == "failed"
    found["observed"] = observed = [dict(vars(one)) for one in lifetime_against_force(data)]
    if isinstance(pool.observations, Events):
        fit = best.checked or best.fit
        each = expected_lifetimes(data, fit, fit.exact_modes.best, pool.streams("expected"))
        for one, expected in zip(observed, each, strict=True):
            one["expected"] = expected
    found["extrapolation"] = None
    if not (failed or answer.estimates.forces.single or answer.estimates.forces.reach_zero):
        force = np.linspace(0, min(answer.lifetime["force"], key=abs), _EXTRAPOLATED)
        band = lifetime_band(answer.estimates.log_lifetime(force))
        found["extrapolation"] = {"force": force, **band._asdict()}
    if isinstance(pool.observations, Means):
        amend_answer(found, inquiry, pool.observations)
    if found["next_step"]:
        found["next_step"]["command"] = next_command(found["next_step"], ())
    return found


def next_command(step: dict[str, Any], command: Sequence[str]) -> str:
    """The words of a command line, without the flags that a step drops and with what it adds."""
    kept, dropping = [], False
    for word in command or _ANY_COMMAND:
        dropping = word in step["drop"] if word.startswith("--") else dropping
        kept += [] if dropping else [word]
    return command_line([*kept, *step["add"]])
