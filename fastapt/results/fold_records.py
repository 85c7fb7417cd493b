"""What became of each fold, as part of a record and as files."""

from collections.abc import Sequence

import numpy as np

from fastapt_kernels.profiles.harmonics import Complex

from ..faint.outcome import TrackFinding
from ..folds.arrivals import LEANING, Arrival, template_name
from ..folds.fold_set import AlignedFold, FoldSet
from ..folds.matching import profile_of
from ..folds.refolding import PredictedPhase, likely_brightness
from ..folds.store import STORE, stored
from ..folds.template_files import template_text
from ..folds.templates import ProfileSum, as_bins
from ..inputs.fold_input import FoldInput
from ..report.fold_table import fold_table
from ..support.logs import LOG_10
from ..support.record import FaintRecord, FoldFileRecord, FoldsRecord, TemplateRecord
from .result import Files

_ROW_BINS, _MOST_BINS = 64, 256  # of each fold's profile in a record, and of a summed one


def _rounded(harmonics: Complex, bins: int) -> list[float]:
    """Return a profile's harmonics as a list of `bins` values, in sigmas of one bin."""
    return list((as_bins(harmonics, bins) / np.sqrt(min(harmonics.size, (bins - 1) // 2))).round(2).tolist())


def _templates(fold_set: FoldSet, fold_input: FoldInput, is_coherent: bool) -> list[TemplateRecord]:
    """Return a record of each template, with the summed profile of its folds.

    Folds that were not detected are in the sum only if a solution says where their pulses lie.
    """
    records, size = list[TemplateRecord](), max(each.fold.trust.size for each in fold_set.aligned_folds)
    levels = likely_brightness(np.array([each.snr for each in fold_set.aligned_folds])).tolist()
    usual = float(
        np.mean(
            [level for level, each in zip(levels, fold_set.aligned_folds, strict=True) if not each.is_detected] or 1
        )
    )
    for shape, template in fold_set.templates.items():
        own = [each for each in fold_set.aligned_folds if each.shape == shape and (each.is_detected or is_coherent)]
        if not own:
            continue
        # Weighing a faint fold by its own S/N would add up its noise too.
        stack = ProfileSum.sum(
            [ProfileSum.of(each.fold, each.profile, each.snr if each.is_detected else usual, size) for each in own]
        )
        summed, bins = stack.mean * np.sqrt(stack.weight.max()), min(2 * size + 2, _MOST_BINS)
        template = template[:size]
        scale = np.vdot(template, summed[: template.size]).real / np.vdot(template, template).real
        records.append(
            {
                "file": template_name(shape, fold_input.options.folds),
                "frequency": float(np.median([each.fold.frequency for each in own])),
                "folds": len(own),
                "mode_of": None
                if (first := own[0].mode_of) is None
                else template_name(first, fold_input.options.folds),
                "snr": float(scale * np.linalg.norm(template)),
                "profile": _rounded(summed, bins),
                "template": _rounded(np.pad(scale * template, (0, size - template.size)), bins),
            }
        )
    return records


def _why_left_out(aligned_fold: AlignedFold) -> str:
    if aligned_fold.is_eclipsed:
        return "it lies in the eclipse"
    if aligned_fold.is_detected:
        repeats = aligned_fold.fold.repeats
        return f"it is folded at 1/{repeats} of the period, so only a solution can say which pulse it shows"
    return "the pulsar is too faint in it"


def folds_record(
    fold_input: FoldInput,
    fold_set: FoldSet,
    found: Sequence[list[Arrival]],
    predicted: Sequence[PredictedPhase] | None = None,
) -> FoldsRecord:
    """Return the `folds` part of a record: each fold's S/N, TOAs and profile, the templates, and the files refused.

    `found` lists the arrivals of each fold. With `predicted`, the profiles are aligned by that timing model, and
    otherwise each by its own pulse, if one was detected.
    """
    files = list[FoldFileRecord]()
    for place, (each, some) in enumerate(zip(fold_set.aligned_folds, found, strict=True)):
        header, alignment = each.fold.header, predicted[place].alignment if predicted else each.alignment
        if not (predicted or each.is_detected):  # centred on its highest peak, even noise would line up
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
                "phase": predicted[place].pulse - alignment.offsets[0] if predicted else None,
                "profile": _rounded(each.fold.trust * profile_of(each.fold, alignment), _ROW_BINS),
            }
        )
    return {
        "par": fold_input.given_par.text_as_read() if fold_input.given_par else None,
        "dm": fold_set.dm,
        "is_stacked_by_model": bool(predicted),
        "templates": _templates(fold_set, fold_input, bool(predicted)),
        "files": files,
        "refused": [{"file": file, "reason": reason} for file, reason in fold_input.refused.items()],
    }


def faint_record(outcome: TrackFinding) -> FaintRecord:
    """Return the record of a search for a faint pulsar: a fold's S/N, the pulse width and the best track's evidence."""
    return {
        "snr": round(outcome.brightness.usual, 2),
        "snr_at_most": round(outcome.brightness.at_most, 2),
        "pulse_width": float(np.median(outcome.pulse_widths)),
        "log10_evidence": outcome.tracks[0].log_evidence / LOG_10,
    }


def fold_files(fold_input: FoldInput, fold_set: FoldSet, record: FoldsRecord, with_store: bool = True) -> Files:
    """Return the files that describe the folds, by name: folds.csv, and the templates unless the user gave one.

    `with_store` adds the folds themselves, as they were read, for the next update.
    """
    files = Files({"folds.csv": fold_table(record)} | ({STORE: stored(fold_input.folds)} if with_store else {}))
    for shape, template in fold_set.templates.items() if fold_input.template is None else ():
        bins = max(each.fold.header.bins * each.fold.repeats for each in fold_set.aligned_folds if each.shape == shape)
        files[template_name(shape, fold_input.options.folds)] = template_text(template, bins)
    return files
