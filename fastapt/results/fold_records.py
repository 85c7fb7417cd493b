"""What became of each fold, as part of a record and as files."""

from collections.abc import Sequence

import numpy as np

from fastapt_kernels.profiles.harmonics import Complex

from ..faint.outcome import Outcome
from ..folds.arrivals import LEANING, Arrival, template_name
from ..folds.fold_set import Season, Sighting
from ..folds.matching import profile_of
from ..folds.refolding import Foretold, likely_brightness
from ..folds.store import STORE, stored
from ..folds.template_files import template_text
from ..folds.templates import Stack, as_bins
from ..inputs.fold_input import Observed
from ..report.fold_table import fold_table
from ..support.logs import LOG_10
from ..support.record import FaintRecord, FoldFileRecord, FoldsRecord, TemplateRecord
from .result import Files

_ROW_BINS, _MOST_BINS = 64, 256  # of each fold's profile in a record, and of a summed one


def _rounded(harmonics: Complex, bins: int) -> list[float]:
    """In sigmas of one bin."""
    return list((as_bins(harmonics, bins) / np.sqrt(min(harmonics.size, (bins - 1) // 2))).round(2).tolist())


def _templates(season: Season, observed: Observed, is_coherent: bool) -> list[TemplateRecord]:
    """Folds that were not detected are in the sum only if a solution says where their pulses lie."""
    records, size = list[TemplateRecord](), max(each.fold.trust.size for each in season.sightings)
    levels = likely_brightness(np.array([each.snr for each in season.sightings])).tolist()
    usual = float(
        np.mean([level for level, each in zip(levels, season.sightings, strict=True) if not each.is_detected] or 1)
    )
    for shape, template in season.templates.items():
        own = [each for each in season.sightings if each.shape == shape and (each.is_detected or is_coherent)]
        if not own:
            continue
        # Weighing a faint fold by its own S/N would add up its noise too.
        stack = Stack.sum(
            [Stack.of(each.fold, each.profile, each.snr if each.is_detected else usual, size) for each in own]
        )
        summed, bins = stack.mean * np.sqrt(stack.weight.max()), min(2 * size + 2, _MOST_BINS)
        template = template[:size]
        scale = np.vdot(template, summed[: template.size]).real / np.vdot(template, template).real
        records.append(
            {
                "file": template_name(shape, observed.options.folds),
                "frequency": float(np.median([each.fold.frequency for each in own])),
                "folds": len(own),
                "mode_of": None if (first := own[0].mode_of) is None else template_name(first, observed.options.folds),
                "snr": float(scale * np.linalg.norm(template)),
                "profile": _rounded(summed, bins),
                "template": _rounded(np.pad(scale * template, (0, size - template.size)), bins),
            }
        )
    return records


def _why_left_out(sighting: Sighting) -> str:
    if sighting.is_eclipsed:
        return "it lies in the eclipse"
    if sighting.is_detected:
        return (
            f"it is folded at 1/{sighting.fold.repeats} of the period, so only a solution can say which pulse it shows"
        )
    return "the pulsar is too faint in it"


def folds_record(
    observed: Observed, season: Season, found: Sequence[list[Arrival]], foretold: Sequence[Foretold] | None = None
) -> FoldsRecord:
    files = list[FoldFileRecord]()
    for place, (each, some) in enumerate(zip(season.sightings, found, strict=True)):
        header, alignment = each.fold.header, foretold[place].alignment if foretold else each.alignment
        if not (foretold or each.is_detected):  # centred on its highest peak, even noise would line up
            alignment = alignment._replace(offsets=0 * alignment.offsets)
        files.append(
            {
                "file": header.label,
                "mjd": each.fold.mjd,
                "frequency": each.fold.frequency,
                "seconds": each.fold.length,
                "snr": round(each.snr, 2),
                "toas": len(some),
                "leans": any(LEANING in one.toa.flags for one in some),
                "cleaned": each.fold.cleaned,
                "note": header.note,
                "left_out": None if some else _why_left_out(each),
                "phase": foretold[place].pulse - alignment.offsets[0] if foretold else None,
                "profile": _rounded(each.fold.trust * profile_of(each.fold, alignment), _ROW_BINS),
            }
        )
    return {
        "par": observed.given_par.text_as_read() if observed.given_par else None,
        "dm": season.dm,
        "is_stacked_by_model": bool(foretold),
        "templates": _templates(season, observed, bool(foretold)),
        "files": files,
        "refused": [{"file": file, "reason": reason} for file, reason in observed.refused.items()],
    }


def faint_record(outcome: Outcome) -> FaintRecord:
    return {
        "snr": round(outcome.brightness.usual, 2),
        "snr_at_most": round(outcome.brightness.at_most, 2),
        "pulse_width": float(np.median(outcome.pulse_widths)),
        "log10_evidence": outcome.tracks[0].log_evidence / LOG_10,
    }


def fold_files(observed: Observed, season: Season, record: FoldsRecord, with_store: bool = True) -> Files:
    files = Files({"folds.csv": fold_table(record)} | ({STORE: stored(observed.folds)} if with_store else {}))
    for shape, template in season.templates.items() if observed.template is None else ():
        bins = max(each.fold.header.bins * each.fold.repeats for each in season.sightings if each.shape == shape)
        files[template_name(shape, observed.options.folds)] = template_text(template, bins)
    return files
