"""A record's verdict and values in words, the same for the terminal and the page."""

import math
import re
from decimal import Decimal

from ..support.constants import DAY, SIDEREAL_DAY
from ..support.record import AssertedRecord, GlitchRecord, ParameterRecord, Record, SpanRecord, UpdateRecord
from ..support.status import AMBIGUOUS, ERROR, SOLVED
from ..support.words import counted, in_a_row

_LARGEST_ODDS = 300.0  # log10, at which they are cut off
ONLY_ALIASES = "the TOAs connect, but F0 is known only up to whole turns in each "
_HOPELESS = -3.0  # log10 of odds


def odds_text(log10_odds: float | None) -> str:
    if log10_odds is None:
        return "no odds"
    size = abs(log10_odds)
    if size >= 4:  # rounded down, so that odds never look better than they are
        amount = f"10^{math.floor(10 * size) / 10 if size < 10 else math.floor(size):g}"
    else:
        amount = f"{math.floor(10 ** (size + 1) + 1e-9) / 10:g}" if size < 1 else f"{math.floor(10**size + 1e-9):,}"
    amount = f"over {amount}" if size >= _LARGEST_ODDS else amount
    return f"{amount} to 1" if log10_odds >= 0 else f"1 to {amount}"


def cadence_in_words(seconds: float) -> str:
    """The name of an observing cadence given in seconds: "solar day", "sidereal day", or a number of days."""
    return {DAY: "solar day", SIDEREAL_DAY: "sidereal day"}.get(seconds, f"{seconds / DAY:.4g} days")


def is_in_part(record: Record) -> bool:
    """Whether the model is a span's, so that the odds of the whole say nothing about it."""
    return any(span.get("file") == "candidate-1.par" for span in record.get("spans", ()))


def odds_label(record: Record) -> str:
    """The odds of a result's count in a word or a figure, for a title or a cell."""
    return "asserted" if record.get("asserted") and record["log10_odds"] is None else odds_text(record["log10_odds"])


def _asserted_text(asserted: AssertedRecord, log10_odds: float | None) -> str:
    """The verdict on a solution whose count the user vouches for, in whole or in part."""
    if asserted["by"] == "choice":
        return (
            f"The count of turns was asserted with --choose {asserted['rank']}, so it has no odds. The data alone"
            f" give it a probability of {asserted['probability']:.2g}. PINT agrees with the fit."
        )
    text = f"The counts of {counted(asserted['toas'], 'TOA')} were asserted by their -pn flags, so they have no odds."
    if (alone := asserted.get("log10_odds_without")) is not None and alone == log10_odds:
        text += f" The whole count also wins without them, at odds of {odds_text(alone)}."
    elif log10_odds is not None:
        text += f" If they are right, the other counts have odds of {odds_text(log10_odds)}."
    return f"{text} PINT agrees with the fit."


def par_count_text(record: Record) -> str | None:
    """What the par is worth, and how its own count fared. None for a rough par."""
    if not (par := record.get("par")):
        return None
    origin = "The par comes from other data."
    if par["is_fitted"]:
        origin = "The par may have been fitted to these TOAs, so its values and errors were not taken as evidence."
    if not par["connected_toas"]:
        return f"{origin} It does not connect them as it stands."
    extent = "" if par["connected_toas"] >= record["fit"]["toas_kept"] else f", of {par['connected_toas']} TOAs,"
    if par["rank"] is None:
        fate = "is not among the candidates" if record["status"] != SOLVED else "lost to the count that is solved"
    elif par["rank"] == 1:
        fate = "is the winner" if record["status"] == SOLVED else "is the best candidate, but has not won"
    else:
        probability = record["rivals"][par["rank"] - 2]["probability"]
        fate = f"is a rival, candidate {par['rank']}, of probability {probability:.2g}"
    return f"{origin} The par's own count{extent} {fate}."


def verdict_text(record: Record) -> str:
    return " ".join(filter(None, (_count_text(record), par_count_text(record))))


def _count_text(record: Record) -> str:
    reasons, odds = "; ".join(record["reasons"]), odds_text(record["log10_odds"])
    if record["status"] == SOLVED and (asserted := record.get("asserted")):
        return _asserted_text(asserted, record["log10_odds"])
    if record["status"] == SOLVED:
        return f"The count of turns has odds of {odds} against all other counts together, and PINT agrees with the fit."
    if record["status"] == ERROR:
        return reasons
    if (check := record.get("crosscheck")) and check["failure"] and len(record["reasons"]) == 1:
        found = "asserted" if record["log10_odds"] is None else f"found, with odds of {odds}"
        return (
            f"A count of turns was {found}, but it could not be checked: {reasons}. That says"
            " nothing against the pulsar. The count is in candidate-1.tim. Please report the exception."
        )
    if is_in_part(record):
        own = next(span for span in record["spans"] if span["file"])["log10_odds"]
        worth = "is one whose counts were asserted" if own is None else f"has odds of {odds_text(own)}"
        longest = f"The longest stretch that connects by itself {worth}."
        return f"No count of all the turns can be trusted: {reasons}. {longest}"
    if reasons.startswith(ONLY_ALIASES):
        days = re.search(r"([\d.]+) days", reasons)
        return (
            f"T{reasons[1:]} (steps of {1 / DAY / (float(days[1]) if days else 1):.3g} Hz). F1 and the position hardly"
            " depend on that. Of the aliases that fit alike, the one nearest the par's F0 comes first."
        )
    if record["status"] == AMBIGUOUS and record["log10_odds"] is None:
        return f"The count of turns was asserted, but it cannot be called a solution: {reasons}."
    if record["status"] == AMBIGUOUS and (record["log10_odds"] or 0) < _HOPELESS:
        return f"The TOAs look coherent, but very many counts of turns fit them, and none stands out: {reasons}."
    if record["status"] == AMBIGUOUS:
        return f"Some counts of turns fit, but none can be trusted yet: {reasons}. The best has odds of {odds}."
    return f"No solution was found: {reasons}."


def value_and_error(name: str, parameter: ParameterRecord) -> tuple[str, str, str]:
    """The value cut to two digits of its error, the error, and the error's unit."""
    error, text, unit = parameter["uncertainty"], parameter["text"], parameter["unit"].replace(" ", "")
    if name in ("RAJ", "DECJ") and error:
        error, unit = error * 3600, "s" if name == "RAJ" else "arcsec"
    if not error:
        return text, "", unit
    last = math.floor(math.log10(error)) - 1
    places, shown = max(-last, 0), f"{error:#.2g}".rstrip(".") if error < 100 else f"{error:.0f}"
    if angle := re.fullmatch(r"(-?)(\d+):(\d+):([\d.]+)", text):
        seconds = f"{float(angle[4]):0{places + 2 + bool(places)}.{places}f}"
        return f"{angle[1]}{angle[2]:0>2}:{angle[3]}:{seconds}", shown, unit
    value = Decimal(text)
    small = error < 1e-4 and 0 < abs(value) < Decimal("1e-3")
    return f"{value:.{max(value.adjusted() - last, 0)}e}" if small else f"{value:.{places}f}", shown, unit


def time_text(seconds: float) -> str:
    return (
        f"{seconds:,.2f} s"
        if seconds >= 1
        else f"{1e3 * seconds:.1f} ms"
        if seconds >= 0.01
        else f"{1e6 * seconds:,.1f} us"
    )


def fit_text(record: Record) -> str:
    fit = record["fit"]
    return (
        f"{fit['toas_kept']} of {fit['toas']} TOAs in {fit['observations']} observations"
        f" over {fit['span_days']:.0f} days; rms {time_text(fit['rms_us'] / 1e6)} ({fit['rms_turns']:.2g} turn);"
        f" reduced chi-square {fit['reduced_chi2'] or 0:.2f}"
    )


def _terms_text(terms: dict[str, float]) -> str:
    sizes = (time_text(size / 1e6) if name in ("EQUAD", "ECORR") else f"{size:.3g}" for name, size in terms.items())
    return in_a_row([f"{name} {size}" for name, size in zip(terms, sizes, strict=True)])


def found_by_search(record: Record) -> list[str]:
    """Which of "spin", "orbit" and "harmonic" the search put in place of the par's. Release 0.2 did not say."""
    searches = {"spin": record.get("spin_search"), "orbit": (search := record.get("orbit_search")) and search["orbits"]}
    return record["assumed"].get("found", [name for name, is_found in searches.items() if is_found])


def noise_text(record: Record) -> str:
    before, added = record["assumed"].get("noise"), record["fit"]["noise"]
    source = "The jitter of the bursts gives" if "spin" in found_by_search(record) else "The par has up to"
    sentences = [f"{source} {_terms_text(before)}."] if before else []
    sentences += [f"The fit added {_terms_text(added)}."] if added else []
    return " ".join(sentences) or "The error bars were used as they are."


def assumptions_text(record: Record) -> str:
    assumed = record["assumed"]
    priors = [f"{text} in {name}" for name, text in assumed["priors"].items() if name != "orbit"]
    text = f"The ephemeris is {assumed['ephemeris']} and the clock is {assumed['clock']}. {noise_text(record)}"
    text += f" The search allowed the par to be off by {in_a_row(priors)}." * bool(priors)
    if pb_range := record["options"].get("pb_range"):
        text += " PB was given as {:g} to {:g} days.".format(*pb_range)
    orbit = assumed["priors"].get("orbit") if "orbit" not in found_by_search(record) else None
    return text + f" The par's orbit was taken to be {orbit}." * bool(orbit)


def span_text(span: SpanRecord) -> str:
    file = f", written to {span['file']}" if span.get("file") else ""
    return f"MJD {span['start']:.1f} to {span['finish']:.1f} connects by itself ({span['toas']} TOAs{file})"


def with_error(value: float, error: float | None) -> str:
    if not error:
        return f"{value:.2g} (held)"
    digits = min(max(math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 1, 1), 9)
    return f"{value:.{digits}e} +/- {error:.1e}"


def glitch_cells(glitch: GlitchRecord) -> dict[str, str]:
    error, days = glitch["delta_f0_error"], glitch["recovery_days"]
    return {
        "MJD": f"{glitch['mjd']:.1f}",
        "Between": f"{glitch['after']:.1f} and {glitch['before']:.1f}",
        "dF/F": with_error(
            glitch["fractional_size"], error and abs(error * glitch["fractional_size"] / glitch["delta_f0"])
        ),
        "dF1 (Hz/s)": with_error(glitch["delta_f1"], glitch["delta_f1_error"]),
        "Recovery": f"{glitch['recovering_f0'] / glitch['delta_f0']:.1%} over {days:g} days" if days else "none seen",
        "Odds": odds_text(glitch["log10_odds"]) + ", and in the par" * glitch["in_par"],
        "Count across it": "known" if glitch["counted_across"] else "unknown, so a new segment starts",
    }


def glitch_text(glitch: GlitchRecord) -> str:
    cells = glitch_cells(glitch)
    return (
        f"MJD {cells['MJD']} (between {cells['Between']}); dF/F {cells['dF/F']}; dF1 {cells['dF1 (Hz/s)']} Hz/s;"
        f" recovery {cells['Recovery']}; odds {cells['Odds']}. The count across it is {cells['Count across it']}."
    )


def update_text(update: UpdateRecord) -> str:
    added, new = update["added_toas"], update.get("new_toas")
    if new == 0 and not added:
        return "there were no new TOAs"
    given = "" if new is None or new == added else f", and {counted(new, 'TOA', 'was/were')} new"
    return f"{counted(added, 'TOA', 'was/were')} added to the {update['old_toas']} of the old solution{given}"
