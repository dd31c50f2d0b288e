"""Running emcee in rounds until the posterior has converged or the budget is spent."""

from collections.abc import Callable, MutableMapping
from dataclasses import dataclass, field, replace
from functools import partial

import emcee
import numpy as np

from fptbayes.arrays import Floats
from fptbayes.errors import check_count
from fptbayes.inference.likelihood.space import Space
from fptbayes.inference.likelihood.target import Target
from fptbayes.inference.optimisation.optima import Optima
from fptbayes.inference.sampling.annealing import Reach, explore
from fptbayes.inference.sampling.budget import Budget, OutOfTime
from fptbayes.inference.sampling.chains import RHAT_LIMIT, Chains
from fptbayes.inference.sampling.convergence import diagnose
from fptbayes.inference.sampling.evidence import bridge
from fptbayes.inference.sampling.moves import ENSEMBLES, DifferenceMove, MixtureMove, ReflectionMove
from fptbayes.inference.sampling.proposal import Proposal

Record = dict[str, Floats]
Progress = Callable[[str, float | None], None]

_WARM_UP = 6  # steps; the walkers start from importance draws, so close to the posterior
_SHORTEST_ROUND = 10  # steps; split R-hat needs a few after the warm-up
_FIRST_ROUND = 30  # gives about 1000 effective draws where the mixture fits
_LONGEST_ROUND = 250  # bounds the work that an interruption loses; costly models keep to the first
_KEPT_STEPS = 120  # longer chains are thinned to about this, which bounds the memory
_ENDS = {"optima": ", briefly", "nearby": ", roughly"}  # of the names of records, by their reach
_BRIEF = 14  # steps of a run that only has to show roughly where the posterior lies
# Batches leave a posterior near normal, which a bold fit to short chains would only make lumpy. So
# their mixture is fitted plainly, until so many rounds have shown that to fall short.
_PLAIN_ROUNDS = 10
_EASY = 0.7  # acceptance of fresh draws above which the mixture is left as it is


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How long to sample, and who is told.

    Sampling goes on until the effective sample size passes ``ess`` with R-hat below 1.01, or for
    ``max_steps`` steps of every walker. Each finished round is put in ``checkpoint``, and is taken
    from there instead of being run if it is already in it. ``progress`` is called with the name of
    the stage and the fraction done, if that is known. The ``clock`` may cut the work short.
    """

    ess: int = 1000
    max_steps: int = 4000
    checkpoint: MutableMapping[str, Record] | None = None
    progress: Progress | None = None
    clock: Budget = field(default_factory=Budget)

    def __post_init__(self) -> None:
        check_count("ess", self.ess, 1, 1_000_000)
        check_count("max_steps", self.max_steps, _SHORTEST_ROUND)

    def report(self, stage: str, done: float | None = None) -> None:
        """Pass on the progress, if anyone is listening."""
        if self.progress:
            self.progress(stage, done)

    def remembered(self, key: str, compute: Callable[[], Record]) -> Record:
        """A record from the checkpoint, or computed and put there unless it was cut short."""
        if self.checkpoint is None or self.clock.spent:
            return compute()
        if (record := self.checkpoint.get(key)) is None:
            record = compute()
            if not self.clock.spent:
                self.checkpoint[key] = record
                self.clock.advance()
        return record


class Sampler:
    """The chains of one target. ``run`` may be called again to take them further."""

    def __init__(
        self, target: Target, start: Record, name: str, seed: int, settings: Sampling
    ) -> None:
        self._target, self._name, self._seed, self._settings = target, name, seed, settings
        plain = next((name.removesuffix(end) for end in _ENDS.values() if name.endswith(end)), name)
        self._stage, self._walkers = f"Sampling {plain}", len(start["z"])
        self._first = start["z"]
        self._signs = target.space.signs if start["symmetric"] else None
        self._proposal = Proposal.from_arrays(start)
        self._rounds: list[Record] = []
        self._chains: Chains | None = None

    @classmethod
    def around(
        cls,
        optima: Optima,
        name: str,
        rng: np.random.Generator,
        settings: Sampling,
        reach: Reach = "everywhere",
        doubled: bool = False,
    ) -> "Sampler":
        """Chains that start from an exploration of the target of these optima.

        If they are ``doubled`` in number, half as many calls of the likelihood make as many draws.
        """
        seed, space = int(rng.integers(2**63)), optima.target.space
        walkers = ENSEMBLES * 2 * max(8, 2 * space.size if space.reparameterisation else space.size)
        stage, given = f"Sampling {name}", settings
        if reach != "everywhere":
            walkers = ENSEMBLES * (32 if doubled else 16)
        if reach == "optima":
            given = replace(settings, max_steps=min(_BRIEF, settings.max_steps))
        key = name + _ENDS.get(reach, "")

        def tick() -> None:
            settings.report(stage)
            if reach != "optima" and settings.clock.over():
                raise OutOfTime

        try:
            tick()
            start = given.remembered(
                f"{key} start", partial(explore, optima, walkers, rng, tick, reach)
            )
        except OutOfTime:
            return cls.around(optima, name, rng, settings, "optima")
        return cls(optima.target, start, key, seed, given)

    def under(self, space: Space, label: str) -> "Sampler":
        """Chains for the same unknowns under another prior, which start where these have got to."""
        mixture = self._proposal.widened(3, 0.4)
        start = {"z": self._rounds[-1]["z"][-1], "symmetric": np.array(self._signs is not None)}
        target, name = replace(self._target, space=space), f"{self._name} under {label}"
        return Sampler(target, start | mixture.arrays(), name, self._seed + 1, self._settings)

    def _rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *purpose])

    @property
    def _steps(self) -> int:
        return sum(len(record["z"]) for record in self._rounds)

    def run(self, ess: float, rhat: float = RHAT_LIMIT, max_steps: int | None = None) -> Chains:
        """Sample until the effective size passes ``ess`` and R-hat is below ``rhat``."""
        budget = min(max_steps or self._settings.max_steps, self._settings.max_steps)
        while True:
            steps = _WARM_UP + _FIRST_ROUND
            if (found := self._chains) is not None:
                short = max(ess / found.ess.min(), (found.rhat.max() - 1) / (rhat - 1))
                full = self._steps + _SHORTEST_ROUND > budget
                if short < 1 or full or self._settings.clock.over():
                    return found
                self._settings.report(self._stage, 1 / short)
                steps = int(self._steps * np.clip(1.2 * short - 1, 0.4, 1.5))
                longest = _FIRST_ROUND if self._target.space.model.costly else _LONGEST_ROUND
                steps = min(max(steps, _FIRST_ROUND), longest)
                self._adapt()
            steps = min(steps, budget - self._steps)
            key = f"{self._name} round {len(self._rounds)} of {steps}"
            self._rounds.append(self._settings.remembered(key, partial(self._round, steps)))
            self._chains = self._summarise(ess)

    def _kept(self, name: str) -> Floats:
        """The steps after warm-up, which is the first fifth of a long run."""
        chain = np.concatenate([record[name] for record in self._rounds])
        return chain[min(max(_WARM_UP, len(chain) // 5), len(chain) - 4) :]

    def _adapt(self) -> None:
        """Fit the mixture to the chains, if fresh draws from it are too seldom accepted."""
        assert self._chains is not None
        if self._rounds[-1]["acceptance"] > _EASY:
            return
        rng, size = self._rng(1, len(self._rounds)), self._target.space.size
        z = self._kept("z").reshape(-1, size)
        rows = rng.permutation(len(z))[:3000]
        z = z[rows]
        # Walkers stick where the mixture falls short of the posterior, so the fit leans that way.
        short = self._kept("log_density").ravel()[rows] - self._proposal.log_density(z)
        short = np.clip(short, *np.quantile(short, [0.5, 0.99]))
        weights = np.exp(0.4 * (short - short.max()))
        effective = min(len(z), 5 * np.median(self._chains.ess))
        if self._target.space.model.costly and len(self._rounds) < _PLAIN_ROUNDS:
            weights, effective = np.ones(len(z)), min(len(z), np.median(self._chains.ess))
        # One broad component keeps open the door to places that the chains have not been.
        self._proposal = Proposal.fit(z, weights, effective, rng, self._signs).guarded(0.05)

    def _round(self, steps: int) -> Record:
        target, last = self._target, self._rounds[-1] if self._rounds else None
        jump = MixtureMove(target.log_density, self._proposal)
        moves = [(jump, 0.9), (DifferenceMove(target.log_density), 0.07)]
        if (signs := target.space.signs) is not None:
            moves.append((ReflectionMove(target.log_density, signs), 0.03))
        z = last["z"][-1] if last else self._first
        sampler = emcee.EnsembleSampler(*z.shape, target.log_density, moves=moves, vectorize=True)
        random = np.random.RandomState(self._rng(2, len(self._rounds)).integers(2**32, size=4))
        log_density = last["log_density"][-1] if last else target.log_density(z)
        state = emcee.State(z, log_density, random_state=random.get_state(), copy=True)
        chain, log_densities = np.empty((steps, *z.shape)), np.empty((steps, len(z)))
        walk = sampler.sample(state, iterations=steps, store=False, skip_initial_state_check=True)
        for step, state in enumerate(walk):
            chain[step], log_densities[step] = state.coords, state.log_prob
            if _BRIEF <= step + 1 < steps and self._settings.clock.over():
                chain, log_densities, steps = chain[: step + 1], log_densities[: step + 1], step + 1
                break
        late = slice(min(steps - 1, _WARM_UP), None, 1 + steps // 40)
        log_proposal = self._proposal.log_density(chain[late].reshape(-1, z.shape[1]))
        at_chain = log_densities[late] - log_proposal.reshape(-1, len(z))
        twins = np.full(1, -np.inf)
        if signs is not None:
            twins = target.log_density(chain[-1] * signs) - log_densities[-1]
        return {
            "z": chain,
            "log_density": log_densities,
            "acceptance": np.concatenate(jump.fresh_accepted).mean(),
            "evidence": np.array(bridge(at_chain, np.concatenate(jump.log_ratios))),
            "twins": twins,
        }

    def _summarise(self, wanted_ess: float) -> Chains:
        space = self._target.space
        z, log_density = self._kept("z"), self._kept("log_density")
        most = max(_KEPT_STEPS, int(6 * wanted_ess / self._walkers))
        thin = slice((len(z) - 1) % (stride := -(-len(z) // most)), None, stride)
        z, log_density = z[thin].swapaxes(0, 1), log_density[thin].T
        shape = (ENSEMBLES, self._walkers // ENSEMBLES, z.shape[1])
        natural = space.natural(z.reshape(-1, space.size))[0]
        twins = np.concatenate([record["twins"] for record in self._rounds[-3:]])
        axis = space.reflection.axis(natural, twins) if space.reflection else None
        rhat, ess = diagnose(space.folded(natural, axis).reshape(*shape, -1))
        log_evidence, error = self._rounds[-1]["evidence"]
        return Chains(
            space=space,
            likelihood=self._target.likelihood.name,
            walks=natural.reshape(*shape, -1),
            log_density=log_density.reshape(shape),
            axis=axis,
            rhat=rhat,
            ess=ess,
            log_evidence=float(log_evidence),
            log_evidence_error=float(error),
            steps=self._steps,
        )
