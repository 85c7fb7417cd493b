"""Residuals as a small inline SVG: a batch's page needs thousands, and Matplotlib takes 0.1 s for each."""

from ..support.record import Record
from ..support.status import SOLVED

_WIDTH, _HEIGHT, _MARGIN = 220, 44, 3


def residual_sketch(record: Record, captioned: bool = False) -> str:
    """Scaled to the TOAs that are kept. Those left out are red, at the edge if beyond it."""
    series = record["residuals"]
    points = [
        (float(mjd), float(after), bool(kept))
        for mjd, after, kept in zip(series["mjd"], series["after"], series["kept"], strict=True)
        if after is not None
    ]
    first, last = float(series["mjd"][0]), float(series["mjd"][-1])
    reach = max((abs(after) for _, after, kept in points if kept), default=0.0) or 1.0
    dots: dict[bool, dict[str, None]] = {True: {}, False: {}}
    for mjd, after, kept in points:
        x = _MARGIN + (_WIDTH - 2 * _MARGIN) * (mjd - first) / (last - first or 1.0)
        y = _HEIGHT / 2 - (_HEIGHT / 2 - _MARGIN) * max(min(after / reach, 1.0), -1.0)
        dots[kept][f"M{x:.0f} {y:.0f}h0"] = None
    caption = f"Residuals from MJD {first:.0f} to {last:.0f}, within {reach:.2g} turn"
    kind = "sketch" if record["status"] == SOLVED else "sketch no-solution"
    svg = (
        f'<svg class="{kind}" role="img" viewBox="0 0 {_WIDTH} {_HEIGHT}"><title>{caption}</title>'
        f'<path class="axis" d="M0 {_HEIGHT / 2}h{_WIDTH}"/><path class="kept" d="{"".join(dots[True])}"/>'
        f'<path class="out" d="{"".join(dots[False])}"/></svg>'
    )
    return f"<figure>{svg}<figcaption>{caption}.</figcaption></figure>" if captioned else svg
