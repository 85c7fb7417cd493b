"""Check that data count once, and that what the user knows helps. docs/benchmarks.md gives the figures.

usage: python -m benchmarks.knowledge_study fitted COUNT SEED [KIND...]
       python -m benchmarks.knowledge_study sparse | glitch

`fitted` feeds each candidate of COUNT ambiguous pulsars back as the par, in several forms. `sparse` solves the shared
set of that name with true and with false knowledge, and `glitch` solves that set with its true epochs.
"""

import re
import sys
import tempfile
from collections import Counter
from itertools import count, cycle
from pathlib import Path

import numpy as np

import fastapt
from fastapt.connecting.searching import connect
from fastapt.inputs.prepared_input import PreparedInput
from fastapt.reading import Source, read_pair
from fastapt.simulation.draw import draw_pulsar
from fastapt.simulation.files import pulsar_texts
from tests.pulsars import is_true

from .accuracy import SHARED

RECIPES = {
    "early": {"observations": 8},
    "young": {"observations": 10},
    "sparse": {"cadence": "sparse", "observations": 9},
    "noisy": {"cadence": "sparse", "observations": 12, "red_noise": (0.01, 0.1)},
    "glitch": {"observations": 16, "glitches": 1},
    "binary": {"binary": "ell1", "observations": 12},
    "no orbit": {"binary": "ell1", "withhold_orbit": True, "observations": 12},
    "bursts": {"transient": True, "observations": 8},
}
_SPAN = re.compile(r"(?m)^(START|FINISH|NTOA|CHI2|TRES)\b.*\n")
_TAIL = re.compile(r"(?m)^(?!JUMP|E[FQC])(\w+\s+\S+) [01] \S+$")
FORMS = {
    "with its span": lambda par: par,
    "without its span": lambda par: _SPAN.sub("", par),
    "values alone": lambda par: _TAIL.sub(r"\1", _SPAN.sub("", par)),
}


def searched(par, tim):
    """The status and the pulse numbers, without PINT's check, which can only refuse a solution."""
    given = PreparedInput(read_pair(Source("par", par), Source("tim", tim)), fastapt.Options())
    connection = connect(given.problem, given.options)
    fit = connection.fit
    return connection.status, np.where(fit.kept, fit.counts + fit.problem.pulses, np.nan), fit.problem.segments


def ambiguous_pulsars(seed, kinds):
    """The kind, the index, the tim, the true pulse numbers and the candidates' pars of each."""
    for index, kind in zip(count(), cycle(kinds)):
        recipe = fastapt.Recipe(**RECIPES[kind])
        texts = pulsar_texts("psr", draw_pulsar(recipe, None, seed, index), recipe)
        periods = Source("per", texts["per"]) if "per" in texts else None
        try:
            if not periods and searched(texts["par"], texts["tim"])[0] != "ambiguous":
                continue
        except fastapt.InputError:  # too few bursts
            continue
        result = fastapt.solve(Source("par", texts["par"]), Source("tim", texts["tim"]), periods=periods)
        if result.status == "ambiguous":
            with tempfile.TemporaryDirectory() as folder:
                result.write(folder, plots=False)
                pars = [path.read_text() for path in sorted(Path(folder).glob("candidate-*.par"))]
            truth = [None if line == "x" else int(line.split()[0]) for line in texts["pn"].splitlines()]
            yield kind, index, texts["tim"], truth, pars


def fitted(pulsars, seed, *kinds):
    tally = Counter()
    found = ambiguous_pulsars(int(seed), kinds or list(RECIPES))
    for _, (kind, index, tim, truth, pars) in zip(range(int(pulsars)), found, strict=False):
        tally[kind, "pulsars"] += 1
        for rank, par in enumerate(pars, 1):
            for form, change in FORMS.items():
                status, pulses, segments = searched(change(par), tim)
                is_right = is_true(pulses, segments, truth, glitches=9, least_kept=0)
                outcome = status if status != "solved" else "rightly solved" if is_right else "WRONGLY SOLVED"
                tally[kind, outcome] += 1
                if status == "solved":
                    print(f"{outcome}: pulsar {index} ({kind}), candidate {rank}, {form}", flush=True)
    for (kind, outcome), number in sorted(tally.items()):
        print(f"{kind}: {number} {outcome}")
    return any(outcome == "WRONGLY SOLVED" for _, outcome in tally)


def _with_position(par, source, arcseconds, flag=0):
    """The par with the source's position, stated to this error."""
    lines = [line for line in par.splitlines() if not line.startswith(("RAJ", "DECJ"))]
    values = dict(line.split()[:2] for line in source.splitlines() if line.startswith(("RAJ", "DECJ")))
    declination = np.radians(float(values["DECJ"].split(":")[0]))
    if arcseconds:
        values["RAJ"] += f" {flag} {arcseconds / 15 / np.cos(declination):.3g}"
        values["DECJ"] += f" {flag} {arcseconds}"
    return "\n".join([*lines, *(f"{name} {value}" for name, value in values.items())]) + "\n"


def _with_counts(tim, truth, is_given):
    lines, place = tim.splitlines(), count()
    for row, line in enumerate(lines):
        if len(line.split()) > 4 and is_given(toa := next(place)):
            lines[row] += f" -pn {truth[toa]}"
    return "\n".join(lines) + "\n"


def sparse(name="sparse"):
    tally = Counter()
    for path in sorted((SHARED / "cases" / name).glob("*.par")):
        par, tim, sol, numbers = (path.with_suffix(each).read_text() for each in (".par", ".tim", ".sol", ".pn"))
        truth = [int(line.split()[0]) for line in numbers.splitlines()]
        first_half = _with_counts(tim, truth, lambda toa, truth=truth: 2 * toa < len(truth))
        trials = {
            "nothing more": (par, tim, {}),
            "true position in the par": (_with_position(par, sol, 1.0, flag=1), tim, {}),
            "true position as an option": (_with_position(par, sol, 0), tim, {"position_error": 1 / 60}),
            "false position in the par": (_with_position(par, par, 1.0), tim, {}),
            "false position as an option": (par, tim, {"position_error": 1 / 60}),
            "counts of the first half": (par, first_half, {"trust_pn": True}),
            "counts of every other TOA": (par, _with_counts(tim, truth, lambda toa: toa % 2), {"trust_pn": True}),
            "the true model": (sol, tim, {}),
        }
        for what, (par_text, tim_text, options) in trials.items():
            result = fastapt.solve(Source("par", par_text), Source("tim", tim_text), **options)
            is_right = is_true(result.pulse_numbers, result.segments, truth, least_kept=0.9)
            outcome = result.status if result.status != "solved" else "solved" if is_right else "WRONG OR IN PART"
            is_named = any("contradict the position" in warning for warning in result.warnings)
            tally[what, outcome + ", with the position named" * is_named] += 1
            if outcome != "solved" or is_named != what.startswith("false"):
                print(path.stem, what, outcome, result.log10_odds, flush=True)
    for (what, outcome), number in tally.items():
        print(f"{what}: {number} {outcome}")
    return any("WRONG" in outcome for _, outcome in tally)


def glitch():
    """Each case without and with its true GLEPs. It is lost if they cost it its status, a segment or a TOA."""
    tally = Counter()
    for path in sorted((SHARED / "cases" / "glitch").glob("*.par")):
        epochs = re.findall(r"(?m)^GLEP_\d+\s+\S+", path.with_suffix(".sol").read_text())
        truth = [int(line.split()[0]) for line in path.with_suffix(".pn").read_text().splitlines()]
        told = Source("par", "\n".join([path.read_text(), *epochs, ""]))
        plain, informed = (fastapt.solve(par, path.with_suffix(".tim")) for par in (path, told))
        is_solved = informed.status == "solved"
        claims_less = informed.pulse_numbers.count(None) > plain.pulse_numbers.count(None) or len(
            set(informed.segments) - {None}
        ) > len(set(plain.segments) - {None})
        tally["solved without them"] += plain.status == "solved"
        tally["solved with them"] += is_solved
        tally["LOST"] += plain.status == "solved" and (not is_solved or claims_less)
        tally["WRONG"] += is_solved and not is_true(informed.pulse_numbers, informed.segments, truth, 9, least_kept=0)
    print(dict(tally))
    return bool(tally["LOST"] or tally["WRONG"])


if __name__ == "__main__":
    sys.exit({"fitted": fitted, "sparse": sparse, "glitch": glitch}[sys.argv[1]](*sys.argv[2:]))
