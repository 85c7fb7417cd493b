"""A par's errors on its orbit, in the kernels' well-conditioned parameters."""

import numpy as np

from fastapt_kernels.jit import Floats
from fastapt_kernels.timing import layout as at

from ..support.constants import DAY

_NEARLY_CIRCULAR = 0.02  # the eccentricity under which a par's errors of T0 and OM are taken to be one error. Judged


def stated_orbit_root(errors: dict[str, float], reference: Floats, stated: Floats) -> Floats:
    """Convert a par's errors on its orbit to independent 1-sigma changes of a model vector.

    Args:
        errors: The par's 1-sigma errors, under its names and in its units. PB, PBDOT, TASC, T0, OM and ECC are read.
        reference: [entries] the reference model's values.
        stated: [entries] the errors that need no conversion. It is changed in place, so that it marks every entry that
            the par's errors cover.

    Returns:
        [changes, entries] a square root of the orbit's covariance, which is root.T @ root.
    """
    changes = list[dict[int, float]]()
    frequency, h, k = reference[[at.FB0, at.EPS1, at.EPS2]]
    stated[at.FB0] += errors.get("PB", 0) * DAY * frequency**2
    stated[at.FB1] += errors.get("PBDOT", 0) * frequency**2
    stated[at.LONGITUDE] = errors.get("TASC", errors.get("T0", 0)) * DAY * frequency
    turn, stretch, eccentricity = np.radians(errors.get("OM", 0)), errors.get("ECC", 0), np.hypot(h, k)
    # Of a nearly circular orbit, a fit knows the sum of T0 and OM far better than the errors of each suggest.
    linked = eccentricity < _NEARLY_CIRCULAR and abs(2 * np.pi * stated[at.LONGITUDE] - turn) < 0.1 * turn
    if linked:
        stated[at.LONGITUDE] = 0.0
    if turn > 0.2 and stretch:
        stated[[at.EPS1, at.EPS2]] = np.hypot(stretch, eccentricity * min(turn, 2))
    changes += [{index: stated[index]} for index in range(at.A1, at.GAMMA) if stated[index]]
    if turn:
        changes.append(
            {
                at.LONGITUDE: 0 if linked else turn / (2 * np.pi),
                at.EPS1: k * min(turn, 0.2),
                at.EPS2: -h * min(turn, 0.2),
            }
        )
    if stretch and turn <= 0.2:
        omega = 2 * np.pi * reference[at.LONGITUDE]
        changes.append({at.EPS1: stretch * np.sin(omega), at.EPS2: stretch * np.cos(omega)})
        stated[[at.EPS1, at.EPS2]] = stretch * bool(turn)
    root = np.zeros((len(changes), reference.size))
    for row, change in zip(root, changes, strict=True):
        row[list(change)] = list(change.values())
    return root
