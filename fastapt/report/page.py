"""One result in HTML: a self-contained page, or its gist for a notebook."""

from pathlib import Path

from ..support.record import CrossCheckRecord, FoldsRecord, Json, Record
from ..support.status import AMBIGUOUS, ERROR, SOLVED, UNSOLVED
from .fold_table import COLUMNS, fold_lines, fold_rows
from .markup import bullets, document, image, section, table, text
from .orbit_wording import search_lines
from .sketch import residual_sketch
from .spin_wording import derived_cells, spin_lines
from .wording import (
    assumptions_text,
    fit_text,
    glitch_cells,
    glitch_text,
    span_text,
    update_text,
    value_and_error,
    verdict_text,
)

_PLOT = "Residuals before and after"
_STACK = "The summed profile, and every fold under the timing model"
_ADVICE: dict[str, str] = {
    AMBIGUOUS: "Do not build on these parameters. Run fastapt plan on this folder to see what would settle it.",
    UNSOLVED: "Run fastapt plan on this folder to see which spacing of new observations would help most.",
}


def _crosscheck(check: CrossCheckRecord | None) -> str:
    if not check:
        return ""
    if check["failure"]:
        return bullets([f"PINT raised an exception, so nothing was checked: {check['failure']}"])
    return table(
        ("PINT's refit", "Result"),
        [
            ("Agrees", "yes" if check["agrees"] else "no"),
            ("Same pulse numbers", "yes" if check["pulse_numbers_agree"] else "no"),
            ("Largest shift of a parameter", f"{check['largest_shift_sigmas'] or 0:.2g} sigma"),
            ("Largest difference of a residual", f"{check['largest_residual_difference_ns'] or 0:.2g} ns"),
            ("Chi-square, fastapt and PINT", f"{check['chi2'] or 0:.2f} and {check['pint_chi2'] or 0:.2f}"),
        ],
    )


def _rivals(record: Record) -> str:
    best: Json = {
        "probability": record["search"]["probability"],
        "chi2": record["fit"]["chi2"],
        "parameters": record["parameters"],
    }
    rows = [
        (
            f"{rank} (the best)" if rank == 1 else rank,
            f"{each['probability']:.2g}",
            f"{each['chi2'] or 0:.1f}",
            *(
                format(each["parameters"].get(name, {}).get("value") or 0, form)
                for name, form in (("F0", ".10f"), ("F1", ".3e"))
            ),
        )
        for rank, each in enumerate([best, *map(dict, record["rivals"])], 1)
    ]
    return table(("Candidate", "Probability", "Chi-square", "F0 (Hz)", "F1 (Hz/s)"), rows if record["rivals"] else [])


def _parameters(record: Record) -> str:
    rows = [(name, *value_and_error(name, each)) for name, each in record["parameters"].items()]
    return table(("Name", "Value", "Error", "Unit of the error"), rows)


def notebook_view(record: Record, png: bytes) -> str:
    """The gist of a result as HTML for a notebook: its verdict, parameters and warnings, and the residual plot `png`.

    It has no style of its own, which would spread to the whole notebook.
    """
    status = record["status"]
    body = f"<p><b>{text(record['name'])}: {status}.</b> {text(verdict_text(record))}</p>"
    if status != UNSOLVED:
        body += "<p>The best candidate, not a solution:</p>" * (status != SOLVED)
        body += f"{_parameters(record)}<p>{text(fit_text(record))}.</p>"
    glitches = [f"Glitch: {glitch_text(glitch)}" for glitch in record.get("glitches", ())]
    body += bullets([*glitches, *map(span_text, record["spans"]), *record["warnings"]])
    return f"<div>{body}{image(png, _PLOT)}</div>"


def _folds(record: FoldsRecord, png: bytes | None) -> str:
    headings = ("File", "MJD", "MHz", "S/N", "TOAs", "Cleaned", "Left out because", "Note")
    rows = table(headings, [[row.get(column) for column in COLUMNS] for row in fold_rows(record)])
    return f"<p>{text(fold_lines(record)[0].removeprefix('Folds: '))}</p>{image(png, _STACK) if png else ''}{rows}"


def result_page(record: Record, png: bytes | None, stack: bytes | None = None) -> str:
    """Without a plot, the residuals are sketched."""
    status = record["status"]
    body = f'<h1>{text(record["name"])}: <span class="{status}">{status}</span></h1>\n'
    body += f'<p class="verdict">{text(verdict_text(record))} {text(_ADVICE.get(status))}</p>\n'
    if status == ERROR:
        return document(f"{record['name']}: {status}", body)
    if "update" in record:
        body += f"<p>Update: {text(update_text(record['update']))}.</p>\n"
    if record["warnings"] or record["spans"]:
        body += section("Warnings", bullets([*map(span_text, record["spans"]), *record["warnings"]]))
    if search := record.get("orbit_search"):
        body += section("Orbit search", bullets(search_lines(search)))
    if spins := record.get("spin_search"):
        body += section("Spin search", bullets(spin_lines(spins)))
    if glitches := [glitch_cells(glitch) for glitch in record.get("glitches", ())]:
        body += section("Glitches", table(list(glitches[0]), [list(each.values()) for each in glitches]))
    if status != UNSOLVED:
        title = "Parameters" if status == SOLVED else "Parameters of the best candidate"
        body += section(title, _parameters(record))
    if derived := record.get("derived"):
        body += section("Derived", table(("Figure", "Value"), list(derived_cells(derived).items())))
    plot = image(png, _PLOT) if png else residual_sketch(record, captioned=True)
    body += section("Residuals", f"<p>{text(fit_text(record))}.</p>{plot}")
    if "folds" in record:
        body += section("Folds", _folds(record["folds"], stack))
    body += section(
        "Rivals", _rivals(record), "No other count of turns comes near." if status == SOLVED else "None listed."
    )
    left_out = [(f"{toa['mjd']:.6f}", Path(toa["file"]).name, toa["line"], toa["reason"]) for toa in record["left_out"]]
    body += section("TOAs left out", table(("MJD", "File", "Line", "Reason"), left_out))
    body += section("Repairs to the input", bullets(record["repairs"]))
    body += section("Cross-check", _crosscheck(record["crosscheck"]), "Only a solution is cross-checked with PINT.")
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    body += section("What was assumed", bullets([assumptions_text(record), versions]))
    return document(f"{record['name']}: {status}", body)
