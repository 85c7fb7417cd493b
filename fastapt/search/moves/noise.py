"""Other noise: every level of every noise model, and red noise tuned to a count."""

from collections.abc import Iterable
from functools import lru_cache

from ...effects import dm_wander, red_noise, white_noise
from ...effects.effect import MANY_POINTS
from ...effects.red_noise import RedNoise
from ...effects.white_noise import AS_STATED
from ...lattice.hypothesis import Hypothesis, NoiseModel
from ...lattice.linearisation import Linearisation
from ...lattice.weighing import Claim, Entry
from ..state import Contest, likeliest

_WORTH_TUNING = 12.0  # of log evidence behind the best, or behind incoherence, and a fifth more for each point
_SLIGHT = 4.0  # of log evidence above the bar: a fiftieth of the rivals, at most
_FAR_BEHIND = 25.0  # of log evidence: 1 in 10^11, which cannot affect the odds
_MOST_STEPS = 12  # of tuning. It only bounds the cost, since tuning ends when nothing gains


@lru_cache(maxsize=2)
def _uncorrelated_models(linearisation: Linearisation) -> list[NoiseModel]:
    return [*white_noise.first_levels(linearisation), *dm_wander.first_levels(linearisation)]


def noise_models(linearisation: Linearisation) -> list[NoiseModel]:
    """Return the noise models to try first if nothing is known of the residuals, each kind from its least level up."""
    return [*_uncorrelated_models(linearisation), *red_noise.first_levels(linearisation, errors_hold=False)]


def with_tuned_noise(contest: Contest, entry: Entry, keep_count: bool = False) -> Entry:
    """Climb from the entry's red noise, if it has any, to the size, slope and white noise that suit it best."""
    ledger = contest.ledger
    for _ in range(_MOST_STEPS):
        before, noise = entry, entry.hypothesis.noise
        behind = max(ledger.log_best, ledger.log_incoherent + 5) - entry.log_evidence
        if not isinstance(noise, RedNoise) or behind > _WORTH_TUNING + entry.weighing.dof / 5:
            break
        claim = before.claim
        for other in noise.retunings(entry.weighing.linearisation):
            weighing = contest.weigh(before.hypothesis.with_noise(other), claim)
            if keep_count and not weighing.supports(claim).any():
                weighing = contest.weigh(weighing.hypothesis, claim, again=True)
            entry = likeliest([entry, (weighing.entry_for(claim) or entry) if keep_count else weighing.leader])
            if entry.log_evidence > before.log_evidence + 3:
                break
        if entry is before:
            break
    return entry


def _is_too_much(contest: Contest, entries: list[Entry]) -> bool:
    """Whether still more of the last one's kind of noise could not matter."""
    last, log_total = entries[-1], entries[-1].weighing.log_total
    if last.weighing.log_expected < 0:  # more is as good as incoherence, whose weight covers it
        return log_total < contest.log_bar + _SLIGHT
    is_falling = len(entries) > 1 and type(entries[-2].hypothesis.noise) is type(last.hypothesis.noise)
    is_falling = is_falling and log_total < entries[-2].weighing.log_total
    return is_falling and log_total < contest.ledger.log_best - _FAR_BEHIND and last.explains(1.0)


def with_each_noise(contest: Contest, hypothesis: Hypothesis, proposal: Claim | None = None) -> Entry:
    """Weigh the hypothesis under each noise model, and return the likeliest entry under any of them.

    Each kind is tried from its least level up, until more could not matter. The best red noise is then tuned, unless
    the error bars as stated are best and explain the residuals. `proposal` gives pulse numbers to weigh as well.
    """
    contest.is_new("noise", hypothesis.linearisation, hypothesis.faults)
    entries, hopeless = list[Entry](), set[type]()

    def weigh_each(noises: Iterable[NoiseModel]) -> None:
        nonlocal proposal
        for noise in noises:
            if type(noise) in hopeless and noise != hypothesis.noise:
                continue
            entries.append(contest.weigh(hypothesis.with_noise(noise), proposal).leader)
            if _is_too_much(contest, entries):
                hopeless.add(type(noise))
            if entries[-1].log_evidence >= contest.ledger.log_best:
                proposal = entries[-1].claim

    weigh_each(_uncorrelated_models(hypothesis.linearisation))
    errors_hold = likeliest(entries) is entries[0] and contest.is_credible(entries[0])
    weigh_each(red_noise.first_levels(hypothesis.linearisation, errors_hold))
    if all(each.hypothesis.noise != hypothesis.noise for each in entries):
        weigh_each([hypothesis.noise])
    best, red = likeliest(entries), [entry for entry in entries if isinstance(entry.hypothesis.noise, RedNoise)]
    # Where white noise explains the residuals, red noise matters only as a rival, and its first levels will do.
    if not red or (best.hypothesis.noise == AS_STATED and best.explains(1.0)):
        return best
    return likeliest([best, with_tuned_noise(contest, likeliest(red))])


def costly_red_level(entry: Entry) -> int | None:
    """Return the level of the entry's red noise, if it has any and so many points that other noise is slow to try."""
    noise = entry.hypothesis.noise
    return noise.level if isinstance(noise, RedNoise) and entry.weighing.dof > MANY_POINTS else None


def with_best_noise(contest: Contest, entry: Entry) -> Entry:
    """Weigh the entry under other noise models, and return the likeliest entry.

    If it has red noise and many points, that noise is only tuned.
    """
    if costly_red_level(entry) is not None:
        contest.is_new("noise", entry.weighing.linearisation, entry.hypothesis.faults)
        return with_tuned_noise(contest, entry)
    return with_each_noise(contest, entry.hypothesis, entry.claim)


def try_each(contest: Contest, entry: Entry) -> None:
    """Weigh the entry with larger error bars, jitter, a varying DM and red noise, each at several levels.

    The true count may fit only with more noise than the error bars state. More noise also lets other counts fit, and
    they must be in the odds.
    """
    if contest.is_new("noise", entry.weighing.linearisation, entry.hypothesis.faults):
        with_each_noise(contest, entry.hypothesis, contest.footing(entry)[0])


def tune_like_the_leader(contest: Contest, entry: Entry) -> None:
    """Weigh a rival's count with the leader's red noise, and then with the red noise that suits it best.

    Otherwise the leader could win only because its noise had been tuned and the rival's had not.
    """
    noise, claim = contest.ledger.best.hypothesis.noise, entry.claim
    if isinstance(noise, RedNoise):
        weighing = contest.weigh(entry.hypothesis.with_noise(noise), claim)
        alike = weighing.entry_for(claim) or contest.weigh(weighing.hypothesis, claim, again=True).entry_for(claim)
        red = [each for each in (entry, alike) if each and isinstance(each.hypothesis.noise, RedNoise)]
        if red:
            with_tuned_noise(contest, likeliest(red), keep_count=True)
