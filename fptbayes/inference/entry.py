"""``sample`` and ``select``: single steps of the analysis."""

from dataclasses import dataclass, fields, replace
from typing import Any

from fptbayes.data.dataset import Dataset
from fptbayes.errors import InputError, check_choice, check_count
from fptbayes.inference import notices, support
from fptbayes.inference.comparison import Comparison, Row
from fptbayes.inference.criteria import CRITERIA, badness
from fptbayes.inference.misfit import explain_misfit
from fptbayes.inference.parallel import using_threads
from fptbayes.inference.posterior import Posterior
from fptbayes.inference.problem import MAX_N, Assumptions, Problem
from fptbayes.inference.sampler import Effort


def prepare(data: Dataset, seed: int | None, options: dict[str, Any]) -> Comparison:
    """Sort keyword arguments into the Assumptions and the Effort."""
    known = {kind: [field.name for field in fields(kind)] for kind in (Assumptions, Effort)}
    if unknown := set(options).difference(*known.values()):
        names = ", ".join(name for group in known.values() for name in group)
        raise InputError(f"There is no option {min(unknown)!r}; the further options are {names}.")
    assumptions, effort = (
        {name: options[name] for name in group if options.get(name) is not None}
        for group in known.values()
    )
    return Comparison(Problem(data, seed, **assumptions), Effort(**effort))


def orders_up_to(data: Dataset, n_max: int | None) -> list[int]:
    """The orders to compare. Lifetimes at several forces say less than several starts do."""
    default = 8 if data.reduced else 5
    return list(range(1, 1 + (default if n_max is None else check_count("n_max", n_max, 1, MAX_N))))


def sample(
    data: Dataset,
    n: int,
    seed: int | None = None,
    *,
    heterogeneity: str = "none",
    threads: int | None = None,
    **options: Any,
) -> Posterior:
    """The posterior of n coefficients, and of L and D for laboratory data, by emcee.

    ``heterogeneity`` is "none", "spread", "outliers" or "both". The further options are ``prior``,
    ``length``, ``diffusivity``, ``likelihood``, ``background``, ``diffusivity_profile``, ``ess``
    and ``max_steps``. Look at the result's ``warnings`` before its numbers. Only ``fit``
    also tries a wider prior, so it raises ``prior_dominated`` in more cases.
    """
    with using_threads(threads):
        comparison = prepare(data, seed, options)
        problem = comparison.problem
        posterior = comparison.posterior(problem.space(n).n, heterogeneity)
        found = notices.convergence(posterior)
        check = problem.check(posterior.n, heterogeneity)
        if not check.ok:
            found += notices.notice("poor_fit", explain_misfit(data, check, heterogeneity))
        directions = support.constrained_directions(posterior, problem.likelihood(heterogeneity))
        found += notices.prior(
            {"directions": directions, "sensitivity": {}}, posterior.space.others
        )
        found += notices.modes(support.separate_modes(posterior, problem.rng("modes")), posterior.n)
        found += notices.twins(posterior.twin_axis is not None)
        return replace(posterior, warnings=found + notices.few_events(problem.ruptures))


@dataclass(frozen=True, repr=False)
class Selection:
    """The order ``n`` that ``criterion`` prefers, and a row of the ``table`` for each order."""

    n: int
    criterion: str
    table: list[Row]
    warnings: notices.Notices

    def best(self, criterion: str) -> int:
        """The order that another criterion in the table prefers."""
        held = [c for c in CRITERIA if c in self.table[0] or f"log_{c}" in self.table[0]]
        check_choice("criterion", criterion, held)
        return int(min(self.table, key=lambda row: badness(row, criterion))["n"])

    def __repr__(self) -> str:
        shown = ("log_likelihood", *CRITERIA, "log_evidence", "log_evidence_error", "weight")
        widths = {name: max(len(name), 10) + 2 for name in shown if name in self.table[0]}
        lines = ["   n" + "".join(name.rjust(width) for name, width in widths.items())]
        for row in self.table:
            cells = "".join(f"{row[name]:{width}.2f}" for name, width in widths.items())
            lines.append(f"{'*' if row['n'] == self.n else ' '}{row['n']:3d}{cells}")
        lines.append(f"* chosen by {self.criterion}")
        return "\n".join(lines + [f"{w['code']}: {w['message']}" for w in self.warnings])


def select(
    data: Dataset,
    n_max: int | None = None,
    seed: int | None = 0,
    *,
    criterion: str = "bic",
    every_criterion: bool = True,
    heterogeneity: str = "none",
    threads: int | None = None,
    **options: Any,
) -> Selection:
    """Compare the orders 1 to ``n_max`` by "aic", "aicc", "bic", "waic", "loo" or "evidence".

    Without ``every_criterion`` the table has only what ``criterion`` needs, which for the first
    three means no sampling. The other options are those of ``sample``.
    """
    check_choice("criterion", criterion, CRITERIA)
    with using_threads(threads):
        comparison = prepare(data, seed, options)
        orders = orders_up_to(data, n_max)
        rows = comparison.table(orders, heterogeneity, CRITERIA if every_criterion else [criterion])
        n = comparison.best(orders, heterogeneity, criterion)["n"]
        found = notices.selection(rows, n, criterion)
        if not (check := comparison.problem.check(n, heterogeneity)).ok:
            found += notices.notice("poor_fit", explain_misfit(data, check, heterogeneity))
    return Selection(n, criterion, rows, found)
