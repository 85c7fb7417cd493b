"""What became of each fold, as a table and as lines of a summary."""

from pathlib import Path

from ..support.errors import printable
from ..support.record import FoldsRecord, Json
from .tables import csv_text

COLUMNS = ("file", "mjd", "frequency_mhz", "snr", "toas", "cleaned", "left_out", "note")


def fold_rows(record: FoldsRecord) -> list[Json]:
    """Files that could not be used come last."""
    rows: list[Json] = [
        {
            **each,
            "file": Path(each["file"]).name,
            "mjd": round(each["mjd"], 5),
            "frequency_mhz": each["frequency"],
            "note": "; ".join(filter(None, [each["note"], "its TOA leans on the solution" * each["leans"]])),
        }
        for each in record["files"]
    ]
    return rows + [{"file": Path(each["file"]).name, "left_out": each["reason"]} for each in record["refused"]]


def fold_table(record: FoldsRecord) -> str:
    """The text of folds.csv, which has a row for each fold and for each file that could not be used."""
    return csv_text(COLUMNS, fold_rows(record))


def _behaviour_lines(record: FoldsRecord) -> list[str]:
    """What the pulsar itself does that the timing had to allow for."""
    counts, lines = {each["file"]: each.get("folds") for each in record["templates"]}, []
    for each in record["templates"]:
        if first := each.get("mode_of"):
            lines.append(
                f"Modes: the pulse has two shapes, as it does when a pulsar changes mode. {counts.get(first)} folds"
                f" were timed with {first} and {each['folds']} with {each['file']}, with a JUMP between them."
            )
    if eclipse := record.get("eclipse"):
        lines.append(
            f"Eclipse: the pulse is hidden or delayed from orbital phase {eclipse[0]:.2f} to {eclipse[1]:.2f}, counted"
            " from the ascending node, so those parts of the folds were left out."
        )
    return lines


def fold_lines(record: FoldsRecord) -> list[str]:
    """A summary's lines on the folds: a tally of them first, then any modes, eclipse, refused files and warnings."""
    files = record["files"]
    timed, leaning = sum(bool(each["toas"]) for each in files), sum(each["leans"] for each in files)
    text = f"Folds: {timed} of {len(files)} gave TOAs, {sum(each['toas'] for each in files)} in all."
    if (faint := record.get("faint")) and not record["is_stacked_by_model"]:
        text = (
            f"Folds: the pulsar is seen in {timed - leaning} of {len(files)}. In the others its usual S/N is less than"
            f" {max(faint['snr_at_most'], 1):.1f}."
        )
    else:
        if leaning:
            text += f" {leaning} of the folds cannot be timed by themselves, and their TOAs have the flag -lean."
        if record["templates"]:
            sums = " and ".join(f"{each['snr']:,.0f}" for each in record["templates"])
            text += f" Added up, they have a S/N of {sums}."
    notes = {each["note"]: each["file"] for each in reversed(files) if each["note"]}
    lines = [f"File left out: {each['file']}: {each['reason']}." for each in record["refused"]]
    lines += [f"Warning: {file}: {note}." for note, file in list(notes.items())[-3:]]
    return [printable(line) for line in (text, *_behaviour_lines(record), *lines)]
