"""Folding a block of a time series."""

import numpy as np

from ..jit import Floats, kernel

_PADDING = 64  # equal samples in a row. Noise of even one bit never gives so many


@kernel
def add_to_profile(values: Floats, window: int, cubic: Floats, profile: Floats) -> int:
    """Fold a block of a time series: add each sample, less the baseline, to the bin of its phase.

    The baseline runs straight between the means of consecutive windows. A sample that is not finite is a gap, and so is
    a long run of one value. A window that is half gaps or more is left out.

    Args:
        values: [samples] the intensities. Long runs of one value are overwritten with NaN.
        window: the number of samples in a window.
        cubic: [4] the phase in turns, as a polynomial of the sample's place in the block, which runs from 0 to 1. The
            highest power comes first.
        profile: [bins] the sums over one turn, which are added to in place.

    Returns:
        The number of samples that were added.
    """
    same = 1
    for i in range(1, values.size + 1):
        if i < values.size and values[i] == values[i - 1]:
            same += 1
            continue
        if same >= _PADDING:
            for j in range(i - same, i):
                values[j] = np.nan
        same = 1
    windows = max(values.size // window, 1)
    means, used = np.zeros(windows), 0
    for place in range(windows):
        count = 0
        for i in range(place * window, min((place + 1) * window, values.size)):
            if np.isfinite(values[i]):
                means[place] += values[i]
                count += 1
        means[place] = means[place] / count if 2 * count > window else np.nan
    for i in range(values.size):
        own = min(i // window, windows - 1)
        lean = (i + 0.5) / window - own - 0.5
        other = own + 1 if lean > 0 else own - 1
        if not 0 <= other < windows or np.isnan(means[other]):  # the line from the other side goes on
            other = 2 * own - other
        value = values[i] - means[own]
        if 0 <= other < windows and not np.isnan(means[other]):
            value -= (means[other] - means[own]) * lean * (other - own)
        if np.isfinite(value):
            x = i / values.size
            phase = cubic[3] + x * (cubic[2] + x * (cubic[1] + x * cubic[0]))
            profile[min(int((phase - np.floor(phase)) * profile.size), profile.size - 1)] += value
            used += 1
    return used
