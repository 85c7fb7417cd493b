"""What the user gave, in PINT's hands and as a problem. It is kept apart from whatever the search then finds."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from time import perf_counter

from ..bridge.found import with_found
from ..bridge.prepare import Prepared, prepare
from ..compiling import BINARY, ISOLATED, ensure_compiled
from ..core.options.solve import Options
from ..core.smooth import Drift
from ..core.solution import Candidate
from ..core.watch import now
from ..reading import Pair
from ..reading.orbit import is_orbital, remove_orbit
from .orbit_records import periods_of


class Given:
    def __init__(self, pair: Pair, options: Options, verbose: bool = False, started: float = 0.0) -> None:
        self.pair, self.options, self.started, read = pair, options, started, perf_counter()
        self.trusts_counts = False  # whether its -pn flags are those of a solution that the user gave
        ensure_compiled(BINARY if pair.periods or "BINARY" in pair.par.entries else ISOLATED)
        preparing, self.prepared = now(), prepare(pair, options.bridge, verbose)
        self.problem = replace(
            self.prepared.problem,
            has_spin=pair.par.has_spin,
            periods=periods_of(pair.periods) if pair.periods else None,
            without_orbit=lambda: replace(
                self._bare.problem, provisional=self.problem.provisional, profile_evidence=self.problem.profile_evidence
            ),
        )
        self.timings = {"read": read - started, "prepare": now() - preparing}
        self._found: dict[object, Prepared] = {}

    @cached_property
    def _bare(self) -> Prepared:
        remove_orbit(par := deepcopy(self.pair.par))
        bridge = self.options.bridge
        fit, freeze = (tuple(name for name in names if not is_orbital(name)) for names in (bridge.fit, bridge.freeze))
        return prepare(
            replace(self.pair, par=par), replace(bridge, fit=fit, freeze=freeze), self.prepared.environment.verbose
        )

    def as_found(self, candidate: Candidate) -> Prepared:
        """As if the par had the candidate's spin and orbit."""
        rough, wanders = candidate.rough, Drift.ORBIT in dict(candidate.drifts)
        if rough.is_as_given and rough.problem.is_binary == self.problem.is_binary and not wanders:
            return self.prepared
        if (key := (rough.proposal, rough.harmonic, wanders)) not in self._found:
            base = self.prepared if rough.proposal.given.is_binary == self.problem.is_binary else self._bare
            self._found[key] = with_found(base, rough, self.options.bridge, wanders)
        return self._found[key]
