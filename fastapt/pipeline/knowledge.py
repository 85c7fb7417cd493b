"""What the user knows of the position and the spin, beside the fit: used if it is better, and named if wrong."""

from dataclasses import replace
from math import hypot

import numpy as np

from fastapt_kernels.timing import layout as at

from ..bridge.stated import canonical
from ..connecting.connection import Connection
from ..fitting.known_position import AXES, CONTRADICTED, position_sigmas, separation, with_known_position
from ..inputs.prepared_input import PreparedInput
from ..model.knowledge import independent_options, position_errors
from ..support.constants import ARCMINUTE
from ..support.status import SOLVED, UNSOLVED
from ..support.words import in_a_row

_AXIS_NAMES = {False: ("RAJ", "DECJ"), True: ("ELONG", "ELAT")}  # by whether the frame is ecliptic
_AGED = 100.0  # times its stated errors: the most by which the search lets a published ephemeris be off


def _angle_text(radians: float) -> str:
    arcminutes = radians / ARCMINUTE
    if arcminutes >= 1:
        return f"{arcminutes / 60:.3g} degrees" if arcminutes >= 120 else f"{arcminutes:.3g} arcmin"
    return f"{60 * arcminutes:.2g} arcsec"


def _spin_warnings(given: PreparedInput, connection: Connection) -> list[str]:
    """Return a warning if the fit contradicts the F0 that was given, and otherwise an empty list.

    A discovery's own error of F0 leaves out the Doppler shift, so only an option or a timed ephemeris is tested.
    """
    fit, known, rough = connection.fit, given.problem.parameters, connection.solution.candidates[0].rough
    options = independent_options(given.problem, given.options.search.priors)
    if not rough.is_as_given or fit.problem.glitches or at.F0 in known.refitted:
        return []
    is_ephemeris = known.stated[at.F0] and known.stated[at.F1] and fit.problem.timing.reference[at.F1]
    stated = known.stated[at.F0] if is_ephemeris or options.trust_par_errors else 0.0
    error = options.f0_error or stated
    if not error or at.F0 not in fit.free:
        return []
    # F0 may have been measured at any time near the data, and with the Doppler shift of the par's position.
    drift = abs(fit.model[at.F1]) * (
        known.epoch_gap + (0.0 if is_ephemeris else np.abs(fit.problem.timing.table[at.TIME]).max())
    )
    doppler = 0.0 if is_ephemeris else 1e-4 * fit.problem.spin * separation(fit)
    slack = 1.0 if options.f0_error or options.trust_par_errors else _AGED
    if abs(fit.model[at.F0]) - drift - doppler < CONTRADICTED * hypot(slack * error, fit.uncertainties[at.F0]):
        return []
    return [
        f"The data contradict the F0 that was given: the fit lies {abs(fit.model[at.F0]):.2g} Hz from it, though it was"
        f" said to be good to {error:.2g} Hz. Check the par, or look for a glitch since it was made."
    ]


def with_knowledge(given: PreparedInput, connection: Connection) -> Connection:
    """Return the connection with a warning for a given F0 or position that the fit contradicts.

    A solved pulsar's position is held at the par's value if that is known better than the TOAs measure it. An unsolved
    connection is returned as it is.
    """
    if connection.status == UNSOLVED:
        return connection
    notes, fit = _spin_warnings(given, connection), connection.fit
    errors = position_errors(given.problem, given.options.search.priors)
    if errors and (sigmas := position_sigmas(fit, errors)) > CONTRADICTED:
        subject = "the fit" if connection.status == SOLVED else "the best candidate"
        notes.append(
            f"The data contradict the position that was given: {subject} lies {_angle_text(separation(fit))} from it"
            f" ({sigmas:,.0f} sigma), though it was said to be good to {_angle_text(max(errors))}. Check that it is"
            " the same source, and its proper motion."
        )
    elif errors and connection.status == SOLVED:
        connection = _with_position_held(given, connection, errors)
    return replace(connection, warnings=notes + connection.warnings)


def _with_position_held(given: PreparedInput, connection: Connection, errors: tuple[float, float]) -> Connection:
    """Return the connection fitted again, with each axis held that is known better than it is timed.

    `errors` are those of the given position, in radians. An axis that --fit or --freeze names is left as the user
    asked, and so is a fit that holding would spoil.
    """
    known = given.problem.parameters
    names = dict(zip(AXES, _AXIS_NAMES[known.ecliptic], strict=True))
    asked = canonical(given.options.fit)
    axes = [index for index in AXES if not known.frozen[index] and names[index] not in asked]
    fit, held = with_known_position(connection.fit, errors, axes)
    if not held:
        return connection
    listed = in_a_row([names[index] for index in AXES if index in held])
    note = (
        f"The position that was given is better than these TOAs can measure, so the fit held {listed} at the par's"
        " value. The other errors allow for its error. Use --fit to time it instead."
    )
    holding = replace(connection, fit=fit, held_position=held, warnings=[note, *connection.warnings])
    return holding if holding.status == SOLVED else connection
