"""A prepared pulsar whose par is changed by what the search found."""

import re
from dataclasses import replace

from ..model.rough import RoughModel
from ..reading import Source
from ..reading.orbit import period_as_frequency, put_orbit
from ..reading.par import ALL_TOAS, read_par
from ..reading.par_lines import Par, ParLine
from ..support.options.layers import BridgeOptions
from .export import par_text
from .parameter_map import ParameterMap
from .prepare import Prepared, load_model
from .stated import canonical


def par_as_prepared(prepared: Prepared) -> Par:
    """In TDB and at the problem's epoch, whatever the user's par had."""
    return read_par(Source(prepared.pair.par.file, par_text(prepared.model, prepared.environment, "as read")))


def with_found(prepared: Prepared, rough: RoughModel, options: BridgeOptions, wanders: bool = False) -> Prepared:
    """The prepared pulsar as it would be if its par had the spin and the orbit of a rough model from the search.

    The par, PINT's model, the parameter map and the problem are replaced. The barycentred TOAs stay as they are. A spin
    that was found from bursts brings their jitter with it, as an EQUAD.

    Args:
        rough: a rough model that has another spin than the par's, or an orbit that was found, or one that `wanders`.
        wanders: whether the orbital period wanders. The par then needs FB0 in place of PB.
    """
    par, problem, (orbit, peak) = par_as_prepared(prepared), rough.problem, (rough.proposal.orbit, rough.proposal.spin)
    ratio = problem.spin / prepared.problem.spin if peak else float(rough.harmonic)
    for name, entry in par.entries.items():
        if re.fullmatch(r"F\d+", name):
            entry.value, entry.error = f"{entry.number * ratio:.20g}", entry.error and entry.error * ratio
    if orbit:
        put_orbit(par, orbit.at_harmonic(ratio))
    if wanders and "PB" in par.entries:
        period_as_frequency(par)
    par.put("F0", f"{problem.spin:.20g}", par.entries["F0"], problem.parameters.spin_error or par.entries["F0"].error)
    if peak:
        par.selecting = [each for each in par.selecting if not (each.name == "EQUAD" and each.is_for_all_toas)]
        par.selecting.append(ParLine("EQUAD", repr(float(1e6 * peak.jitter / peak.frequency)), selector=ALL_TOAS))
    model, _ = load_model(par)
    wanted = set(prepared.model.free_params) | canonical(options.fit)
    mapping = ParameterMap(model, wanted - {"PB", "PBDOT"} if wanders else wanted)
    return replace(prepared, pair=replace(prepared.pair, par=par), model=model, mapping=mapping, problem=problem)
