"""What the search found beyond the count, as records and as warnings: glitches, steps, half turns and doubts."""

from math import log, log10

import numpy as np

from fastapt_kernels.timing import layout as at

from ..effects import half_turns, harmonic, missing_jump
from ..effects.glitch import SIZES, glitch_rate
from ..effects.glitch import describe as describe_glitches
from ..fitting import Fit
from ..fitting.outliers import broken_ends
from ..fitting.recoveries import fitted_step, summed_terms
from ..model.blocks import find_blocks
from ..model.counts import same_counts
from ..model.glitch_terms import StatedGlitch
from ..model.problem import Glitch, Problem
from ..model.solution import Solution
from ..report.orbit_wording import no_orbit_warning, outside_range_warnings
from ..report.wording import cadence_in_words
from ..support.constants import DAY
from ..support.record import GlitchRecord, NewGlitchRecord
from ..support.words import counted, days_in_words

_OTHER_SIZE = 5.0  # sigmas, and also a fifth of the par's step, by which a fitted step contradicts it. Judged


def _is_at(problem: Problem, glitch: Glitch, stated: StatedGlitch) -> bool:
    """Whether a glitch of the model is in the gap where the par states one."""
    gap = int(np.searchsorted(problem.observation_days, glitch.mjd))
    return gap == stated.gap(problem.observation_days)


def _stated_odds(fit: Fit, glitch: Glitch, size: float, error: float) -> float:
    """For a glitch of the par: from its fitted step alone, under the search's prior on the rate and the size."""
    problem = fit.problem
    rate = (
        glitch_rate(problem.spin, (problem.timing.reference + fit.model)[at.F1]) * (glitch.before - glitch.after) * DAY
    )
    density = 1 / (max(abs(size), error) * log(SIZES[-1] / SIZES[0]))
    return log10(min(rate, 1.0) * density * error * np.sqrt(2 * np.pi)) + (size / error) ** 2 / (2 * log(10))


def glitch_records(fit: Fit) -> list[GlitchRecord]:
    """Return each glitch of the fit as `result.json` has it, with steps in Hz and Hz/s and dates as MJDs."""
    values, records = fit.problem.timing.reference + fit.model, list[GlitchRecord]()

    for glitch in fit.problem.glitches:
        size, error = fitted_step(fit, glitch)
        rate, rate_error = summed_terms(fit, glitch, "GLF1")
        odds = glitch.log10_odds
        if odds is None and error:
            odds = _stated_odds(fit, glitch, size, error)
        spin = values[at.F0] + values[at.F1] * (glitch.mjd - fit.problem.pepoch) * DAY
        records.append(
            {
                "mjd": float(np.clip(glitch.mjd, glitch.after, glitch.before)),
                "after": glitch.after,
                "before": glitch.before,
                "delta_f0": size,
                "delta_f0_error": error,
                "delta_f1": rate,
                "delta_f1_error": rate_error,
                "fractional_size": size / spin,
                "recovering_f0": summed_terms(fit, glitch, "GLF0D")[0],
                "recovery_days": max(glitch.decay_days, default=None),
                "log10_odds": None if odds is None else min(odds, 300.0),
                "counted_across": glitch.counted,
                "in_par": any(_is_at(fit.problem, glitch, each) for each in fit.problem.stated_glitches),
            }
        )
    return records


def new_glitch_record(glitch: Glitch) -> NewGlitchRecord:
    """Return the record of a glitch that was not fitted. It has a size only if the count across it is known."""
    size = glitch.delta_f0 if glitch.counted else None
    return {"mjd": glitch.mjd, "after": glitch.after, "before": glitch.before, "delta_f0": size}


def _possible_glitch_warning(glitch: Glitch) -> str:
    when = f"near MJD {glitch.mjd:.1f} (between {glitch.after:.1f} and {glitch.before:.1f})"
    return f"Possible glitch {when}. Too few observations follow it to measure it, so the solution stops before it."


def _against_stated(stated: StatedGlitch, fit: Fit, records: list[GlitchRecord]) -> str | None:
    """What the TOAs say against one of the par's glitches. `records` are those of the fit's glitches."""
    problem = fit.problem
    name = f"GLEP_{stated.terms[0].number} (MJD {stated.mjd:.1f})"
    same = [record for each, record in zip(problem.glitches, records, strict=True) if _is_at(problem, each, stated)]
    if same:
        size, error = same[0]["delta_f0"], same[0]["delta_f0_error"] or np.inf
        expected = stated.delta_f0
        if not expected or abs(size - expected) < max(_OTHER_SIZE * error, abs(expected) / _OTHER_SIZE):
            return None
        return (
            f"The TOAs contradict the par's glitch at {name}: F0 steps by {size:.3g} Hz there, not by {expected:.3g}."
        )
    if stated.is_in_model:
        return None
    kept = problem.mjds[fit.kept]
    if not kept[0] < stated.mjd < kept[-1]:
        return f"The par's {name} lies outside the TOAs that were fitted, so no glitch was fitted there."
    others = [each for each in records if not each["in_par"]]
    if not others:
        return f"The TOAs show no glitch at the par's {name}, so none was fitted. Any there is too small to measure."
    nearest = min(others, key=lambda each: abs(each["mjd"] - stated.mjd))
    if nearest["after"] < stated.mjd < nearest["before"]:
        return f"The TOAs favour MJD {nearest['mjd']:.1f} over the par's {name}, so the glitch was put there."
    return (
        f"The TOAs show no glitch at the par's {name}, so none was fitted there. The nearest that they show is between"
        f" MJD {nearest['after']:.1f} and {nearest['before']:.1f}."
    )


def warnings_of(solution: Solution, fit: Fit) -> list[str]:
    """Return the warnings on what the first candidate leaves out, on each of its effects, and on a daily alias."""
    problem, notes = fit.problem, list[str]()
    held_back = solution.candidates[0].held_back
    held_back = np.zeros(fit.kept.size, bool) if held_back is None else held_back
    if solution.possible_glitch:
        notes.append(_possible_glitch_warning(solution.possible_glitch))
    elif solution.has_bad_start:
        first = broken_ends(problem, fit.kept)[0]
        notes.append(
            f"The first {first} observations do not follow the model and are left out. They may be of no use, or a"
            " glitch may follow them."
        )
    elif (ends := max(broken_ends(problem, fit.kept | held_back))) > 1:
        notes.append(f"{ends} observations in a row at one end do not fit and are left out, so look for a glitch.")
    if np.count_nonzero(held_back):
        count, days = int(np.count_nonzero(held_back)), days_in_words(problem.mjds[held_back])
        notes.append(
            f"{counted(count, 'TOA')} near MJD {days} could be a whole turn off, and {'is' if count == 1 else 'are'}"
            " left out. The odds apply only to the TOAs that were kept."
        )
    notes += [sentence for effect in (missing_jump, half_turns) for sentence in effect.describe(fit)]
    records = glitch_records(fit) if problem.glitches else []
    notes += filter(None, (_against_stated(each, fit, records) for each in problem.stated_glitches))
    notes += describe_glitches(fit)
    if alias := solution.alias:
        cadence = cadence_in_words(alias.day)
        notes.append(
            f"A rival differs in F0 by {alias.turns} turn{'s' * (alias.turns > 1)} in each {cadence}. That happens when"
            f" all the observations fall at about the same point of each {cadence}. An observation at another"
            " point tells the two apart."
        )
    return notes


def hint_warnings(fit: Fit) -> list[str]:
    """Return a warning if the tim's -pn flags disagree with the fit's pulse numbers."""
    hints = np.where(fit.kept, fit.problem.hints, np.nan)
    if not np.count_nonzero(np.isfinite(hints)) or same_counts(fit.counts, hints, find_blocks(fit.problem).block):
        return []
    return ["The tim's -pn flags disagree with the pulse numbers found. Use --trust-pn to impose them."]


def rough_model_warnings(given: Problem, solution: Solution, odds_needed: float) -> list[str]:
    """Return warnings on how the first candidate's spin and orbit differ from those of the `given` problem."""
    rough, notes = solution.candidates[0].rough, []
    if rough.proposal.spin and given.has_spin:
        notes.append(f"Nothing fits near the par's F0 of {given.spin:.6g} Hz, so the spin was searched afresh.")
    if given.is_binary and not rough.proposal.given.is_binary:
        notes.append("The par's orbit does not connect the TOAs, so it was set aside and a new search was made.")
    elif given.is_binary and solution.orbit_search:
        notes.append("A fresh search found no orbit that connects the TOAs better than the par's.")
    return notes + harmonic.describe(solution, odds_needed)


def pb_range_warnings(given: Problem, solution: Solution, pb_range: tuple[float, float] | None) -> list[str]:
    """Return warnings if the par's orbit, or the first candidate's, is not in the user's range of PB in days."""
    if pb_range is None:
        return []
    leader, notes = solution.candidates[0], []
    if given.is_binary:
        notes += outside_range_warnings(pb_range, "The par's orbit", 1 / (given.timing.reference[at.FB0] * DAY))
    if orbit := leader.rough.proposal.orbit:
        # Connected TOAs measure PB far better than the rough orbit's error says.
        error = orbit.days * orbit.errors[0] / orbit.values[0] if solution.incoherent > 0.5 else 0.0
        notes += outside_range_warnings(pb_range, "The orbit that fits best", orbit.days, error)
    elif not leader.problem.is_binary and solution.orbit_search:
        notes.append(no_orbit_warning(pb_range))
    elif not leader.problem.is_binary:
        why = "The TOAs connect with no orbit" if solution.incoherent < 0.5 else "No orbit was sought"
        notes.append(f"{why}, so --pb-range was not used.")
    return notes


def cut_short_warning(stages: dict[str, str], limit: float) -> str:
    """Return the warning that the time `limit` in seconds was reached in these stages, each with its detail."""
    named = (f"{stage} ({detail})" if detail else stage for stage, detail in stages.items())
    return f"The time limit of {limit:g} s was reached during these steps: {'; '.join(named)}. Raise --time-limit."
