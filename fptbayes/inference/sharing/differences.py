"""How groups differ: a ratio or a difference of each quantity, from paired posterior draws."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.inference.answer import Answer
from fptbayes.inference.comparison.discrepancy import offsets_conditions, uneven
from fptbayes.inference.comparison.ranking import Candidate
from fptbayes.inference.sampling.chains import Chains
from fptbayes.inference.sharing.inquiry import SharedInquiry
from fptbayes.inference.sharing.joint import Part
from fptbayes.model.band import Band
from fptbayes.model.condition import Condition
from fptbayes.model.parameter import Values

# These place the ends of an interval to a twentieth of a standard deviation. Their number is odd,
# so that the median ratio of lifetimes is exactly the inverse of that of rates.
_DRAWS = 2001
_ADDITIVE = ("nm", "kT", "pN")  # positive parameters in other units are compared by their ratio


class Draws(NamedTuple):
    """A quantity in one group. If it is compared by its ``ratio``, the values are logarithms."""

    label: str
    unit: str
    ratio: bool
    values: Floats


def common_force(answers: Mapping[str, Answer]) -> tuple[float, bool]:
    """A round force near the groups' centres, and whether every group was measured around it."""
    forces = [answer.estimates.forces for answer in answers.values()]
    low, high = max(f.grid[0] for f in forces), min(f.grid[-1] for f in forces)
    centre = float(f"{np.median([f.centre for f in forces]):.3g}")
    return float(np.clip(centre, *sorted([low, high]))), bool(low <= high)


def differences(found: SharedInquiry, answers: Mapping[str, Answer]) -> list[dict[str, Any]]:
    """Each later group against the first. Shared parameters are compared as fitted apart."""
    force, parts = common_force(answers)[0], found.fit.joint.parts
    shared = set(found.fit.joint.prior.names)
    together, apart, stretch, alone = [], [], [], []
    for part, chains, (group, answer) in zip(parts, found.fit.chains, answers.items(), strict=True):
        condition = answer.estimates.condition
        together.append(_quantities(chains, _thinned(chains), force, condition))
        order = part.fit.pool.streams("pairs", group).permutation(_DRAWS)
        apart.append(dict(_parameters(part.alone, _thinned(part.alone, order))))
        # The test for uneven conditions allows for a line of the group's own, so it is made alone.
        doubted = not part.fit.check.ok or uneven(part.fit.check)
        doubted |= offsets_conditions(part.fit.model, part.fit.pool.observations.data)
        stretch.append(_stretch(answer, chains) if doubted or not answer.best.check.ok else 1.0)
        alone.append(_stretch(_on_its_own(found, group, part), part.alone) if doubted else 1.0)
    rows, (reference, *others) = [], answers
    for k, group in enumerate(others, 1):
        for name in sorted(filter(together[k].get, together[0]), key=shared.__contains__):
            source, factors = (apart, alone) if name in shared else (together, stretch)
            row = _compared(source[k][name], source[0][name], max(factors[0], factors[k]))
            where = {"group": group, "reference": reference, "quantity": name}
            rows += [where | row | {"shared": name in shared}] if row else []
    return rows


def _on_its_own(found: SharedInquiry, group: str, part: Part) -> Answer:
    """The answer of a group under the same model, with nothing shared."""
    candidate = Candidate(part.fit, np.nan, np.nan, {})
    candidate.update(part.alone)
    candidate.weight = 1.0
    return Answer(replace(found.together[group], ranking=[candidate]))


def _thinned(chains: Chains, order: Any = slice(None)) -> Values:
    rows = np.linspace(0, len(chains.natural) - 1, _DRAWS).astype(int)
    return chains.space.values(chains.natural[rows[order]])


def _parameters(chains: Chains, values: Values) -> Iterator[tuple[str, Draws]]:
    for p in chains.space.free.values():
        ratio = p.transform == "log" and p.unit not in _ADDITIVE
        for name, column in zip(p.elements, values[p.name].reshape(_DRAWS, -1).T, strict=True):
            label = name if p.size else p.label
            yield name, Draws(label, p.unit, ratio, np.log(column) if ratio else column)


@np.errstate(all="ignore")
def _quantities(
    chains: Chains, values: Values, force: float, condition: Condition
) -> dict[str, Draws]:
    model, found = chains.space.model, dict(_parameters(chains, values))
    for name, q in (model.family.implied(values) | model.family.derived(values)).items():
        ratio = q.unit == "s"
        found[name] = Draws(q.label, q.unit, ratio, np.log(q.values) if ratio else q.values)
    only = getattr(model.family, "only_force", None)
    forces = np.array([force if only is None else only, 0.0])
    there, unloaded = np.log(model.mean_lifetime(values, forces, condition)).T
    if only is None:
        found["zero_force_lifetime"] = Draws("Mean lifetime at zero force", "s", True, unloaded)
    if "lifetime" not in chains.space.free:
        found.pop("lifetime", None)
    return {"lifetime": Draws("Mean lifetime", "s", True, there)} | found


@np.errstate(all="ignore")
def _stretch(answer: Answer, chains: Chains) -> float:
    """By how much the group's answer widens its lifetime at its central force, for a misfit."""
    estimates = answer.estimates
    force = np.array([estimates.forces.centre])
    plain = np.log(chains.space.model.mean_lifetime(_thinned(chains), force, estimates.condition))
    wide, narrow = (Band.of(x[:, 0]) for x in (estimates.log_lifetime(force), plain))
    return float(np.fmax((wide.upper - wide.lower) / (narrow.upper - narrow.lower), 1.0))


@np.errstate(all="ignore")
def _compared(one: Draws, reference: Draws, stretch: float) -> dict[str, Any] | None:
    """None for a quantity that is mostly undefined, or the same in both by construction."""
    gaps = one.values - reference.values
    gaps = gaps[~np.isnan(gaps)]
    if len(gaps) < _DRAWS / 2 or not (abs(gaps) > 1e-9).any():
        return None
    if np.isfinite(middle := np.median(gaps)):
        gaps = middle + stretch * (gaps - middle)
    return {
        "label": one.label,
        "kind": "ratio" if one.ratio else "difference",
        "unit": "" if one.ratio else one.unit,
        **Band.of(np.exp(gaps) if one.ratio else gaps).summary(),
        "widening": round(stretch, 2),
        "probability_greater": float(np.mean(gaps > 0) + np.mean(gaps == 0) / 2),
    }
