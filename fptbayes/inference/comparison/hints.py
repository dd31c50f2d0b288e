"""Starts for the search of one model, from the modes of those that have been fitted already."""

from collections.abc import Sequence

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.inference.likelihood.space import Space
from fptbayes.inference.likelihood.target import Target
from fptbayes.inference.optimisation.optima import Optima
from fptbayes.model.parameter import take

_SUGGESTED = 12  # starts that an effect is asked for


def hints(target: Target, known: Sequence[Optima], rng: np.random.Generator) -> Floats | None:
    """The best modes of the two largest ``known`` models that this one extends.

    Effects that they lack are at their priors' medians, and also at the best of the values
    that other families gave them or that the effects themselves suggest.
    """
    space = target.space
    if space.model.costly and (lent := _for_costly(space, known)) is not None:
        return lent
    simpler = [modes for modes in known if set(modes.target.space.names) < set(space.names)]
    simpler.sort(key=lambda modes: -modes.target.space.size)
    points = [space.coordinates(m.target.space.values(m.natural[:2])) for m in simpler[:2]]
    if not points:
        return None
    has = simpler[0].target.space.model.effect_names
    lacking = [effect for effect in space.model.effects if effect.name not in has]
    names = {p.name for effect in lacking for p in effect.parameters}
    own = take(space.values(points[0]), np.zeros(_SUGGESTED, dtype=int))
    tried = [own | found for e in lacking if (found := e.starts(rng, _SUGGESTED))]
    for modes in (m for m in known if m.target.space.family.name != space.family.name):
        if names and names <= (best := modes.best).keys():
            tried.append(take(own, [0]) | {name: best[name] for name in names})
    if tried:
        natural = np.concatenate([space.coordinates(values) for values in tried])
        points.append(natural[np.argsort(target.cost(space.working(natural)))[:2]])
    return np.concatenate(points)


def _for_costly(space: Space, known: Sequence[Optima]) -> Floats | None:
    """The modes of the same model without its costly effect, and its family's best mode with it.

    Each takes the unknowns that it lacks from the other, or from the best costly fit of all.
    """
    ranked = [(m.target.space.model, m) for m in sorted(known, key=lambda m: m.runs[0].cost)]
    own = [(model, m) for model, m in ranked if model.family.variant == space.family.variant]
    wanted = tuple(effect.name for effect in space.model.effects if not effect.costly)
    if (cheap := next((m for model, m in own if model.effect_names == wanted), None)) is None:
        return None
    leader = next((modes.best for model, modes in ranked if model.costly), {})
    lent = {name: x for name, x in leader.items() if name not in cheap.best}
    starts = [lent | cheap.target.space.values(mode) for mode in cheap.natural[:2, None]]
    starts += [cheap.best | modes.best for model, modes in own if model.costly][:1]
    return np.concatenate([space.coordinates(values) for values in starts])
