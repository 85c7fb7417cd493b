"""Which results of a batch a person should look at first."""

from ..support.record import Record
from ..support.status import AMBIGUOUS, ERROR, SOLVED, UNSOLVED
from ..support.words import counted

URGENCY: dict[str, int] = {ERROR: 0, AMBIGUOUS: 1, UNSOLVED: 2, SOLVED: 3}
HELD_BACK = ("not yet confirmed", "at or after a possible glitch")


def held_back(record: Record) -> int:
    """How many of a result's TOAs are left out because they are not yet confirmed, or may follow a glitch."""
    return sum(toa["reason"] in HELD_BACK for toa in record.get("left_out", ()))


def attention_rank(record: Record) -> int:
    """Lowest first. After an update, a new glitch and then held-back TOAs come before all else."""
    if "update" in record and record["update"]["glitch"]:
        return -2
    return -1 if "update" in record and held_back(record) else URGENCY[record["status"]]


def update_news(record: Record) -> list[str]:
    return (
        [f"{counted(held_back(record), 'TOA', 'is/are')} held back."]
        if "update" in record and held_back(record)
        else []
    )
