"""Errors that allow for what the fit had to hold fixed, and the warnings that say so."""

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at
from fastapt_kernels.timing.astrometry import sky_frame

from ..bridge.export import Exported
from ..bridge.prepare import Prepared
from ..fitting import Fit
from ..fitting.aliases import held_position_errors
from ..fitting.known_position import models_at_known_errors
from ..fitting.relativity import models_with_unfitted_terms
from ..model.geometry import OBLIQUITY, to_ecliptic
from ..support.constants import ARCMINUTE


def _held_position_warning(fit: Fit, errors: dict[int, float]) -> str:
    values = fit.problem.timing.reference + fit.model
    x, y, z = to_ecliptic(OBLIQUITY) @ sky_frame(values[at.LON], values[at.LAT])[0]
    return (
        f"The TOAs fix the position in one direction only, at ecliptic longitude"
        f" {np.degrees(np.arctan2(y, x)) % 360:.5f} and latitude {np.degrees(np.arcsin(z)):.2f} degrees."
        f" RAJ and DECJ move together, by {errors[at.LON] / ARCMINUTE:.2g} and {errors[at.LAT] / ARCMINUTE:.2g}"
        " arcmin, and their errors say so. A par with ELONG and ELAT keeps the two apart."
    )


def _widened(prepared: Prepared, fit: Fit, exported: Exported, models: list[Floats], least: float) -> dict[str, float]:
    """Return each error with the shifts of the other `models` added in quadrature, where they exceed `least` sigmas."""
    if not models:
        return {}
    best, *others = (prepared.mapping.changes(each[: prepared.mapping.reference.size]) for each in (fit.model, *models))
    formal = {name: each.uncertainty for name, each in exported.parameters.items() if name in best}
    shifts = {name: np.linalg.norm([other[name] - best[name] for other in others]) for name in formal}
    return {
        name: float(np.hypot(error, shifts[name])) for name, error in formal.items() if shifts[name] > least * error
    }


def wider_errors(
    prepared: Prepared, fit: Fit, exported: Exported, held_position: dict[int, float]
) -> tuple[dict[str, float], list[str]]:
    """Return the errors that must be wider than the fit's own, by PINT's names and in its units, and warnings of them.

    They allow for a GAMMA and a PBDOT that could not be fitted, and for a position that was held in one direction or
    both. `held_position` has the error in radians of each axis that was held at the user's value, by its entry in the
    model vector.
    """
    notes = []
    if errors := _widened(prepared, fit, exported, models_with_unfitted_terms(fit), least=1.0):
        notes.append(
            "The periastron advances, so the orbit also has a GAMMA and a PBDOT, but the TOAs cannot yet measure them"
            f" both. The errors of {', '.join(errors)} were widened by as much as relativity says that would move them."
        )
    if held_position:
        mapping, moved = prepared.mapping, models_at_known_errors(fit, held_position)
        for name, error in _widened(prepared, fit, exported, moved, least=0.0).items():
            errors[name] = max(error, errors.get(name, 0.0))
        names = {index: name for name, index in mapping.index.items()}
        errors |= {names[index]: error / mapping.scale[names[index]] for index, error in held_position.items()}
    elif radians := held_position_errors(fit):
        errors |= {"RAJ": float(np.degrees(radians[at.LON])) / 15, "DECJ": float(np.degrees(radians[at.LAT]))}
        notes.append(_held_position_warning(fit, radians))
    return errors, notes
