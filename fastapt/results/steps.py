"""The paper's saved steps: writing each iteration, and starting again from one."""

import copy
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from fastapt_kernels.timing import layout as at

from ..apt import AptRun, Resumed, Step
from ..apt.limits import limit_choices
from ..apt.records import Limits, State
from ..apt.run import opening_state
from ..bridge.export import par_text, set_values
from ..bridge.prepare import Prepared
from ..bridge.session import quiet
from ..reading import Source, tim_text
from ..reading.text import read_lines
from ..report.folder import record_text, strict_record
from ..support.errors import InputError
from ..support.options.apt import AptOptions
from ..support.options.declare import true_or_false
from ..support.record import Json
from ..version import FORMAT_VERSION
from .record import free_names
from .result import Files


def _mask_text(prepared: Prepared, state: State) -> str:
    """Return a line of True or False for each TOA of the step's tim, which holds those in use in the input's order."""
    return "".join(f"{included}\n" for included in state.included[np.argsort(prepared.order)].tolist())


def _state_text(prepared: Prepared, step: Step) -> str:
    """Return as JSON what the par, tim and mask leave unsaid, and a resumed run needs to end as this one did."""
    state = step.state
    record = {
        "format_version": FORMAT_VERSION,
        "limits": step.limits,
        "free": state.free,
        "model": state.model,
        "included": state.included,
        "dropped": state.dropped,
        "counts": state.counts,
        "rough_par": prepared.pair.par.text(),
    }
    return record_text(strict_record(record))


def step_files(prepared: Prepared, run: AptRun | None, options: AptOptions, plots: bool) -> Files:
    """Return the files under steps/ that the options ask for, by path, for each iteration of the paper's method.

    `save_steps` gives a par, a tim, a mask, a JSON state and a plot. Two other options give plots of the cubics that
    test a bad point or extrapolate. No plot is drawn without `plots`, and there are no files without a `run`.
    """
    files = Files()
    wanted = {"bad point": options.plot_bad_points, "extrapolation": options.plot_poly_extrap}
    if run is None or not (options.save_steps or any(wanted.values())):
        return files
    from ..report.step_plots import cubic_plot, step_plot

    tim = tim_text(toa for toa in prepared.pair.toas if not toa.excluded)
    for step in (step for attempt in run.attempts for step in attempt.steps if np.isfinite(step.state.model).all()):
        stem, names = f"steps/step-{step.attempt:02d}-{step.iteration:03d}", free_names(prepared, step.state.free)
        for index, cubic in enumerate(step.cubics, 1):
            if plots and wanted[cubic.purpose]:
                files[f"{stem}-{cubic.purpose.replace(' ', '-')}{index}.png"] = cubic_plot(
                    prepared.problem, step, cubic
                )
        if options.save_steps:
            with quiet():
                model = copy.deepcopy(prepared.model)
                set_values(model, prepared.mapping, step.state.model, dict.fromkeys(names, 0.0))
            files[f"{stem}.par"] = par_text(model, prepared.environment, "a step on the way, not a solution")
            files |= {
                f"{stem}.tim": tim,
                f"{stem}.csv": _mask_text(prepared, step.state),
                f"{stem}.json": _state_text(prepared, step),
            }
            if plots:
                files[f"{stem}.png"] = step_plot(prepared.problem, step, names, options)
    return files


def saved_state(maskfile: str | None) -> Json | None:
    """Read the JSON state beside a mask that `--save-steps` wrote, or return None if it is not there.

    Raises InputError if it is damaged, or in a later format.
    """
    if not maskfile or not Path(maskfile).is_file() or not (path := Path(maskfile).with_suffix(".json")).is_file():
        return None
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] <= FORMAT_VERSION and record.keys() >= {
            "rough_par",
            "included",
            "dropped",
            "counts",
            "model",
            "free",
            "limits",
        }:
            return dict(record)
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError("is not a step that this fastapt can resume; remove it to start from the mask alone", path)


def _read_mask(prepared: Prepared, maskfile: str) -> np.ndarray:
    """Read a file of True or False for each TOA in the tim's order, and return [TOAs] flags in the problem's order."""
    marks = []
    for number, line in enumerate(read_lines(Source(maskfile), []), 1):
        for word in line.replace(",", " ").replace(";", " ").split():
            try:
                marks.append(true_or_false({"1.0": "1", "0.0": "0"}.get(word, word).strip("\"'")))
            except ValueError:
                if number > 1:  # the first line may be a heading
                    raise InputError(
                        f"{word[:20]!r} is not True or False; give one for each TOA", maskfile, number
                    ) from None
    places = {len(prepared.pair.toas): prepared.order, prepared.order.size: np.argsort(np.argsort(prepared.order))}
    if len(marks) not in places or not any(marks):
        raise InputError(
            f"has {len(marks)} values, {sum(marks)} true; give {prepared.order.size}, one a TOA, and some true",
            maskfile,
        )
    return np.array(marks)[places[len(marks)]]


def resume(prepared: Prepared, options: AptOptions, saved: Json | None) -> Resumed | None:
    """Return the state from which the paper's method starts with `options.maskfile`, or None if there is no mask.

    It is exactly the `saved` one if that has the same mask, or else as the par and its fit flags have it.
    """
    if options.maskfile is None:
        return None
    problem, mask = prepared.problem, _read_mask(prepared, options.maskfile)
    if saved and saved["included"] == mask.tolist():
        arrays = np.array(saved["dropped"], bool), np.array(saved["counts"], float), np.array(saved["model"], float)
        return Resumed(State(mask, *arrays, tuple(saved["free"])), Limits(*saved["limits"]))
    state, span = opening_state(problem, mask), np.ptp(problem.mjds[mask])
    waiting = zip((at.LON, at.LAT, at.F1), limit_choices(problem.spin, options)[0][:3], strict=True)
    flagged = [index for index, limit in waiting if problem.parameters.requested[index] and span > limit]
    return Resumed(replace(state, free=(*state.free, *flagged)), None)
