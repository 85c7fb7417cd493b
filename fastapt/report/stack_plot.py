"""The summed profile with its template, and every fold stacked under the solution."""

import numpy as np
from matplotlib.figure import Figure

from ..support.record import FoldsRecord
from .canvas import COLOURS, GREY, label, new_figure, png

_SMOOTHED_BELOW = 6.0  # S/N: a fainter row shows nothing until it is smoothed to about the pulse's width
_MOST_TICKS = 12


def _centred(values: np.ndarray) -> np.ndarray:
    return np.roll(values, values.shape[-1] // 2, axis=-1)


def stack_figure(name: str, record: FoldsRecord) -> Figure:
    figure, (summed, stack) = new_figure(f"{name}: {len(record['files'])} folds", 1, 2, row_height=4.2)
    for each, colour in zip(record["templates"], COLOURS * len(record["templates"]), strict=False):
        phases = (np.arange(bins := len(each["profile"])) + 0.5) / bins - 0.5
        floor, band = np.quantile(each["template"], 0.2), f"{each['frequency']:.0f} MHz, " if each["frequency"] else ""
        summed.step(phases, _centred(np.array(each["profile"])) - floor, where="mid", color=GREY, lw=0.8)
        summed.plot(
            phases, _centred(np.array(each["template"])) - floor, color=colour, label=f"{band}S/N {each['snr']:,.0f}"
        )
    if record["templates"]:
        summed.margins(y=0.06 + 0.05 * len(record["templates"]))
        summed.legend(frameon=False, fontsize=9, loc="upper left", handlelength=1, borderaxespad=0)
    summed.set_xlim(-0.5, 0.5)
    label(summed, "The sum (grey) and the template", "Pulse phase (turns)", "Intensity (sigmas of one bin)")
    rows, snrs = (np.array([each[key] for each in record["files"]], float) for key in ("profile", "snr"))
    spectra = np.fft.rfft(_centred(rows))
    spectra[snrs < _SMOOTHED_BELOW] *= np.exp(-2 * (np.pi * 0.025 * np.arange(spectra.shape[1])) ** 2)
    rows = np.fft.irfft(spectra, rows.shape[1])
    rows -= np.quantile(rows, 0.3, axis=1, keepdims=True)
    rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-9)
    stack.imshow(
        rows,
        aspect="auto",
        origin="lower",
        extent=(-0.5, 0.5, -0.5, len(rows) - 0.5),
        cmap="Greys",
        vmin=-0.2,
        vmax=1,
        interpolation="nearest",
    )
    ticks = np.unique(np.linspace(0, len(rows) - 1, _MOST_TICKS).round().astype(int))
    stack.set_yticks(ticks, [f"{record['files'][each]['mjd']:.0f}" for each in ticks], size=8)
    title = (
        "Each fold under the timing model" if record["is_stacked_by_model"] else "Each fold, centred if it is detected"
    )
    label(stack, title, "Pulse phase (turns)", "MJD of each fold")
    return figure


def stack_plot(name: str, record: FoldsRecord) -> bytes:
    """The PNG of the summed profiles with their templates, beside an image that has a row for each fold."""
    return png(stack_figure(name, record))
