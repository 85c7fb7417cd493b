"""What the user gave, in PINT's hands and as a problem. It is kept apart from whatever the search then finds."""

import re
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from time import perf_counter

import numpy as np

from fastapt_kernels.timing import layout as at

from ..bridge.found import with_found
from ..bridge.prepare import Prepared, prepare
from ..compiling import BINARY, ISOLATED, ensure_compiled
from ..fitting.provenance import Provenance, find_provenance, with_refitted
from ..model.problem import ParNoise, Problem
from ..model.solution import Candidate
from ..reading import Pair
from ..reading.orbit import is_orbital, remove_orbit
from ..support.options.solve import Options
from ..support.watch import now
from ..support.words import in_a_row
from .earlier_releases import forget_measured_noise
from .orbit_records import periods_of


def _held_series(pair: Pair, options: Options) -> list[str]:
    """Return the names of the par's higher derivatives of spin and orbit that are not 0, and that no one asked to fit.

    If they came from these TOAs, holding them would bend the model toward the par's own count.
    """
    return [
        name
        for name, entry in pair.par.entries.items()
        if re.fullmatch(r"F[3-9]|FB[2-9]|FB?[1-9]\d", name)
        and entry.number
        and not (entry.fit or name in options.fit + options.freeze)
        and not (name.startswith("FB") and "ORBIT" in options.freeze)
    ]


class PreparedInput:
    """The user's par and TOAs, loaded by PINT and turned into the `Problem` that is searched.

    Attributes:
        pair: the par and the TOAs, as they were read.
        prepared: PINT's model and barycentred TOAs, and the problem as they give it.
        provenance: whether the par was fitted to these TOAs, and its own count of those that it connects.
        tim_counts: [TOAs] the counts in turns that the tim's -pn flags give, or NaN.
        problem: what the search gets. It has the tim's counts, or else a fitted par's, as hints, and any measured
            periods. It lacks the noise terms that a fit to these TOAs gave the par.
        timings: the seconds that reading and preparing took.
    """

    def __init__(
        self,
        pair: Pair,
        options: Options,
        verbose: bool = False,
        started: float = 0.0,
        refitted: frozenset[int] | None = None,
    ) -> None:
        """Load the pair with PINT, and judge whether its par was fitted to its TOAs.

        The TOAs usually show which entries of the model vector were fitted to them. If they cannot, `refitted` says.
        `verbose` lets PINT's log through, and `started` is the `perf_counter` time at which the run began.
        """
        self.pair, self.options, self.started, read = pair, options, started, perf_counter()
        ensure_compiled(BINARY if pair.periods or "BINARY" in pair.par.entries else ISOLATED)
        preparing, self._bridge = now(), options.bridge
        self.prepared = prepare(pair, self._bridge, verbose)
        self.provenance = self._judged(refitted)
        if self.provenance.is_fitted and (held := _held_series(pair, options)):
            self._bridge = replace(self._bridge, fit=(*self._bridge.fit, *held))
            self.prepared = prepare(pair, self._bridge, verbose)
            self.prepared.repairs.append(f"The par may have got {in_a_row(held)} from these TOAs, so each was fitted.")
            self.provenance = self._judged(refitted)
        self.prepared = replace(self.prepared, problem=with_refitted(self.prepared.problem, self.provenance.refitted))
        self.tim_counts = self.prepared.problem.hints  # [TOAs] from the -pn flags, or NaN
        uses_par_counts = self.provenance.is_fitted and not np.isfinite(self.tim_counts).any()
        self.problem = replace(
            self.prepared.problem,
            hints=self.provenance.counts if uses_par_counts else self.tim_counts,
            has_spin=pair.par.has_spin,
            periods=periods_of(pair.periods) if pair.periods else None,
            without_orbit=self._without_orbit,
        )
        self.problem = self._without_fitted_noise(self.problem)
        self.timings = {"read": read - started, "prepare": now() - preparing}
        self._found: dict[object, Prepared] = {}

    def _judged(self, refitted: frozenset[int] | None) -> Provenance:
        problem = self.prepared.problem
        if refitted is None:
            return find_provenance(problem, self.pair.fitted_range)
        return Provenance(np.full(problem.mjds.size, np.nan), bool(refitted), refitted)

    @cached_property
    def _bare(self) -> Prepared:
        """The input as it would be prepared if the par had no orbit."""
        remove_orbit(par := deepcopy(self.pair.par))
        bridge = self._bridge
        fit, freeze = (tuple(name for name in names if not is_orbital(name)) for names in (bridge.fit, bridge.freeze))
        return prepare(
            replace(self.pair, par=par), replace(bridge, fit=fit, freeze=freeze), self.prepared.environment.verbose
        )

    @cached_property
    def _quiet(self) -> Problem | None:
        """The problem without the noise terms that a fit to these TOAs gave the par, if it has any."""
        if not self.provenance.is_fitted:
            return None
        par = deepcopy(self.pair.par)
        forget_measured_noise(par)
        if par == self.pair.par:
            return None
        return prepare(replace(self.pair, par=par), self.options.bridge, self.prepared.environment.verbose).problem

    def _without_fitted_noise(self, problem: Problem) -> Problem:
        """Return the problem without the noise terms that a fit to these TOAs gave the par.

        The search then weighs the noise itself, at its prior's cost. The final fit still has the par's terms.
        """
        if not (quiet := self._quiet):
            return problem
        stated = ParNoise(problem.spin, problem.errors, problem.noise)
        return replace(problem, errors=quiet.errors, noise=quiet.noise, par_noise=stated)

    def _without_orbit(self) -> Problem:
        refitted = frozenset(index for index in self.provenance.refitted if index < at.A1)
        return replace(
            self._without_fitted_noise(with_refitted(self._bare.problem, refitted)),
            provisional=self.problem.provisional,
            profile_evidence=self.problem.profile_evidence,
        )

    def as_found(self, candidate: Candidate) -> Prepared:
        """Return the prepared input as it would be if the par had the candidate's spin and orbit."""
        rough, wanders = candidate.rough, candidate.orbit_wanders
        if rough.is_as_given and rough.problem.is_binary == self.problem.is_binary and not wanders:
            return self.prepared
        if (key := (rough.proposal, rough.harmonic, wanders)) not in self._found:
            base = self.prepared if rough.proposal.given.is_binary == self.problem.is_binary else self._bare
            self._found[key] = with_found(base, rough, self._bridge, wanders)
        return self._found[key]
