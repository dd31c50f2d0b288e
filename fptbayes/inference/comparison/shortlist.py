"""Under a costly effect, only the families and effects that stand out without it are fitted."""

from collections.abc import Mapping, Sequence

from fptbayes.inference.comparison.fits import Fits
from fptbayes.inference.comparison.last_resort import early
from fptbayes.inference.comparison.ranking import best_by_family
from fptbayes.inference.comparison.search import Search
from fptbayes.inference.likelihood.space import Space
from fptbayes.observation.effect import Trial
from fptbayes.observation.model import Model

_ALWAYS = ("bell", "dhs-cusp")  # a straight and a curved law, which bound any extrapolation
_OTHERS = 2  # the best further families


def shortlist(
    pool: Fits, models: Sequence[Model], trials: Mapping[str, Trial], named: bool
) -> tuple[list[Model], dict[str, Trial]]:
    """The models and trials to go on with. Families that were ``named`` are all kept."""
    if not any(model.costly for model in models):
        return list(models), dict(trials)
    if named and not trials:
        return list(models), {}
    data = pool.observations.data
    models = [m for m in models if named or m.family.affords(m.effect_names)]
    cheap = [m.with_effects([e.name for e in m.effects if not e.costly], data) for m in models]
    if not all(Space(model).size for model in cheap):  # all else is fixed
        return list(models), dict(trials)
    search = Search(pool, cheap, named)
    search.extend(early(trials))
    best = best_by_family(search.candidates)
    others = [m.family.name for m in models if m.family.name in best.keys() - set(_ALWAYS)]
    others.sort(key=lambda name: -best[name].log_evidence)
    kept = [m for m in models if named or m.family.name in (*_ALWAYS, *others[:_OTHERS])]
    found = (best[m.family.name].fit.model for m in kept if m.family.name in best)
    useful = {name for model in found for name in model.effect_names}
    return kept, {name: trial for name, trial in trials.items() if name in useful}
