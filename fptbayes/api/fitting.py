"""``fit``: the whole analysis of one dataset, or of groups."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from fptbayes.api.ahead import Ahead
from fptbayes.api.groups import NO_GROUPS, check_sharing, fit_together, shared_names
from fptbayes.api.job import Data, Job, seconds_of
from fptbayes.api.keywords import FitOptions
from fptbayes.api.result import GroupResult, Result
from fptbayes.errors import InputError
from fptbayes.families.registry import Name
from fptbayes.inference.sampling.sampler import Progress
from fptbayes.model.prior import Prior
from fptbayes.results.atomic import as_path
from fptbayes.results.groups import subfolders


@overload
def fit(data: Data, seed: int | None = None, **options: Unpack[FitOptions]) -> Result: ...
@overload
def fit(
    data: Mapping[str, Data], seed: int | None = None, **options: Unpack[FitOptions]
) -> GroupResult: ...
def fit(
    data: Data | Mapping[str, Data],
    seed: int | None = None,
    *,
    model: Name | Iterable[Name] | None = None,
    plain: bool = False,
    fix: Mapping[str, float] | None = None,
    share: str | Iterable[str] | None = None,
    n: int | None = None,
    n_max: int | None = None,
    criterion: str = "bic",
    heterogeneity: str = "auto",
    detection: str = "auto",
    ramp_shape: str = "auto",
    batch: ArrayLike | None = None,
    prior: Prior | None = None,
    length: float | None = None,
    diffusivity: float | None = None,
    likelihood: str = "auto",
    ess: int | None = None,
    max_steps: int | None = None,
    budget: float | str | None = None,
    threads: int | None = None,
    checkpoint: str | Path | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result | GroupResult:
    """Fit the landscape and its rivals to rupture times, check them, and rank them by evidence.

    Parameters
    ----------
    data : Dataset, MeanLifetimes, or a dict of them
        From ``read``, ``simulate`` or ``Dataset``. A dict, as from ``read_groups``, holds groups by
        name, which are fitted on their own and then together.
    seed : int, optional
        By default a fresh one, which is recorded.
    model : str, RateLaw or list of them, optional
        The families to fit. By default all that the data can identify; for reduced data, the
        landscape alone.
    plain : bool
        Try no effect that was not asked for, as when reproducing a published fit.
    fix : dict, optional
        Values at which to hold parameters, in their own units, in every model that has them.
    share : str or list of str, optional
        With groups, the parameters that have one value for all.
    n, n_max : int, optional
        Fix the number of coefficients of the landscape, or choose it from 1 to ``n_max``. Unless
        it is fixed, the band has a smoothness prior and does not depend on that choice.
    criterion : {"bic", "aic", "aicc", "waic", "loo", "evidence"}
        What chooses that number.
    heterogeneity : {"auto", "none", "spread", "outliers", "both"}
        "auto" tries a spread of rates and outliers where they seem needed.
    detection : {"auto", "sharp", "soft"}
        How short events, or low forces on a ramp, are lost. "sharp" says that nothing past the dead
        time was; "soft" infers a gradual limit; "auto" weighs the two.
    ramp_shape : {"auto", "linear", "infer"}
        For rupture forces that come with the loading rate at rupture, and with no tether. "auto"
        infers the curve of the pulls where those rates clearly show one, unless ``plain``.
    batch : str or array_like, optional
        The column of the file or DataFrame that says which events share a molecule, bead, tip or
        day; or a label for each event.
        By default the batches of the data are used; if they have none, one for each condition is
        tried where nothing else fits. "condition" imposes that, and "none" allows no batches.
    prior : Prior, optional
        The prior of any parameter.
    length, diffusivity : float, optional
        Fix the landscape's L in nm and D in nm²/s.
    likelihood : {"auto", "events", "transforms"}
        What the landscape is sampled on.
    ess, max_steps : int, optional
        Sampling stops at ``ess`` effective draws (1000), or after ``max_steps`` (4000). A model
        with batches stops at 40% of ``ess``, and at least 400.
    budget : float or str, optional
        A time in s, or such as "2min", by which to return the best answer so far. That answer is
        marked ``provisional``, and the same call with the same ``checkpoint`` goes on from it.
        Without a budget, such an answer is saved every ten minutes, and the fit goes on.
    threads : int, optional
        By default every core, up to 8. The result does not depend on it.
    checkpoint : str or Path, optional
        A folder from which the same call resumes an interrupted one, to the same result.
    progress : callable, optional
        Called with the name of each stage and the fraction done, or None.
    **options
        ``background`` and ``diffusivity_profile``, a known potential and D(x); ``n_diffusivity``,
        a number of coefficients of ln D(x) to infer.

    Returns
    -------
    Result, or GroupResult for groups

    Raises
    ------
    InputError
        If an option does not suit the data, or a model that was named cannot give them at all.

    Examples
    --------
    >>> forces = [fb.Condition(force=f) for f in (5, 15, 25)]
    >>> data = fb.simulate("bell", forces, 100, seed=1, parameters={"rate": 0.1, "distance": 0.5})
    >>> result = fb.fit(data, seed=1, model="bell", plain=True)
    >>> result.answer["verdict"], result.answer["quantities"]["local_distance"]["status"]
    ('good', 'measured')
    """
    options |= {"model": model, "plain": plain or None, "fix": fix}
    options |= {"detection": None if detection == "auto" else detection, "batch": batch}
    options["ramp_shape"] = None if ramp_shape == "auto" else ramp_shape
    options |= {"n": n, "n_max": n_max, "criterion": criterion, "heterogeneity": heterogeneity}
    options |= {"prior": prior, "length": length, "diffusivity": diffusivity}
    options |= {"likelihood": likelihood, "ess": ess, "max_steps": max_steps}
    if not (progress is None or callable(progress)):
        raise InputError("progress must be a function of a stage and a fraction, such as print.")
    folder = None if checkpoint is None else as_path("checkpoint", checkpoint)
    names, seconds = shared_names(share), seconds_of(budget)
    if not isinstance(data, Mapping):
        if names:
            raise InputError(NO_GROUPS)
        job = Job(data, seed, options, folder)
        result = job.run(threads, progress, budget=seconds)
        job.finish()
        return result
    groups = {str(name): one for name, one in data.items()}
    if len(groups) < len(data):
        raise InputError("Two groups have the same name as text; rename one.")
    if not isinstance(batch, str | None):
        raise InputError("With groups, batch names a column; or give each Dataset its own labels.")
    check_groups(groups, options, names)
    jobs, results = {}, {}
    for name, place in subfolders(list(groups)).items():
        jobs[name] = Job(groups[name], seed, options, folder and folder / place, together=True)
        seed = common = jobs[name].seed
    resuming = any(job.resuming for job in jobs.values())
    with Ahead(groups, common, options, threads, seconds, resuming) as ahead:
        for name, job in jobs.items():
            own = ahead.hand_over(name, job, progress)
            results[name] = job.run(own, progress, budget=seconds and seconds / len(groups))
            results[name].summary["group"] = name
    inquiries = {name: job.inquiry for name, job in jobs.items()}
    together = fit_together(results, inquiries, names, threads, progress)
    for job in jobs.values():
        job.finish(jobs.values())
    return together


def check_groups(groups: Mapping[str, Data], options: dict[str, Any], names: list[str]) -> None:
    """Refuse at once groups that could not be fitted together with these names shared."""
    setups = []
    for name, data in groups.items():
        try:
            setups.append(Job(data, 0, options, None).prepared(0))
        except InputError as error:
            raise InputError(f"Group {name}: {error}") from None
    check_sharing(setups, names)
