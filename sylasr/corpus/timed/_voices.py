"""Tiers that may hold speech, and the guess at which of them do."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

from .._entry import Label, Tier
from ._building import UNNAMED
from ._roles import Role, are_backchannels, may_be_a_marker

MAY_BE_SPEECH = (Role.SPEECH, Role.WORDS, Role.NAME, Role.DOUBTFUL)
MOST = 0.7  # of a tier's labels or words
_SAME_TIME = 0.02  # seconds
_NEARLY_SAME_TIME = 0.12  # of a label's length, for boundaries that were set again by hand
_NO_CHANCE = 3  # labels, which two speakers would not start and end together


@dataclass(frozen=True, eq=False)
class Voice:
    """A tier that may hold speech.

    Attributes:
        said: Its labels without silence. Those with only guessed times between them are joined.
        is_stated: Whether the file says whose it is, and `speaker` is not just the tier's name.
        by_word: Whether each label is a word.
        is_own: Whether sylasr wrote it.
        labels: The speaker's timed labels, by `word`, `syllable` and `phone`.
    """

    tier: Tier
    said: list[Label]
    role: Role
    speaker: str | None
    is_stated: bool
    by_word: bool
    is_own: bool = False
    labels: dict[str, list[Label]] = field(default_factory=dict)

    def tokens(self) -> list[str]:
        return _tokens(" ".join(label.symbol for label in self.said))


def _tokens(text: str) -> list[str]:
    return re.findall(r"\w+", text.casefold())


def guess_voices(candidates: list[Voice], tiers: Sequence[Tier]) -> list[Voice]:
    """Take the likeliest tiers first, and then each that is not about those already taken."""
    titled = [each for each in candidates if each.role in (Role.SPEECH, Role.WORDS)]
    parents = {tier.name: tier.parent for tier in tiers}
    doubtful = [
        voice
        for voice in candidates
        if voice.role is Role.DOUBTFUL
        or _is_outranked(voice, titled)
        # A parent tier may only mark where speech is, with one label throughout.
        or (voice.tier.name in parents.values() and len(set(voice.tokens())) <= 1 < len(voice.said))
    ]

    def rank(voice: Voice) -> tuple[int, ...]:
        is_divided = bool(voice.tier.joined and voice.tier.parent)
        return (
            voice in doubtful,
            voice.by_word,
            is_divided,
            voice.role is not Role.SPEECH,
            len(_ancestry(voice.tier.name, parents)),
            voice.role is Role.NAME and may_be_a_marker(voice.tier.name),
            all(" " not in label.symbol for label in voice.said),
        )

    chosen: list[Voice] = []
    for voice in sorted((each for each in candidates if each.role in MAY_BE_SPEECH), key=rank):
        hosts = [
            each
            for each in chosen
            if not _are_two_people(voice, each) or _hangs_on(voice, each, parents)
        ]
        if not _depends_on(voice, hosts, voice in doubtful, parents):
            chosen.append(voice)
    return [each for each in candidates if each in chosen]


def _is_outranked(voice: Voice, titled: list[Voice]) -> bool:
    """Whether its name says nothing, in a file whose other names say where the speech is."""
    if voice.role is not Role.NAME or not titled:
        return False
    if voice.is_stated:
        return any(each.speaker == voice.speaker and not each.by_word for each in titled)
    by_word = [each for each in titled if each.by_word]
    words = {token for each in by_word for token in each.tokens()}
    tokens = voice.tokens()
    is_their_source = not voice.by_word and 2 * sum(map(words.__contains__, tokens)) > len(tokens)
    return not is_their_source


def _are_two_people(first: Voice, second: Voice) -> bool:
    tiers = first.tier, second.tier
    # In subtitles and the like, the turns that name no speaker are speech as the others are.
    has_no_tiers = any(tier.name == tier.speaker and not tier.kind for tier in tiers)
    if has_no_tiers and any(tier.name == UNNAMED for tier in tiers):
        return True
    return first.is_stated and second.is_stated and first.speaker != second.speaker


def _hangs_on(voice: Voice, host: Voice, parents: dict[str, str | None]) -> bool:
    """Whether ELAN ties it to the host. A tier that was copied may keep another's participant."""
    above = _ancestry(voice.tier.name, parents)[1:]
    if voice.role is Role.DOUBTFUL:
        return _ancestry(host.tier.name, parents)[-1] in above
    return host.tier.name in above and _share_of_copies(voice, [host], 0.0) >= MOST


def _depends_on(
    voice: Voice, hosts: list[Voice], is_doubtful: bool, parents: dict[str, str | None]
) -> bool:
    """Whether a tier describes the speech of others, and holds none of its own."""
    root = _ancestry(voice.tier.name, parents)[-1]
    kin = [each for each in hosts if _ancestry(each.tier.name, parents)[-1] == root]
    if not lies_within(voice, hosts):
        # A text may have been translated further than it has been transcribed.
        is_child = voice.role is Role.DOUBTFUL and bool(voice.tier.parent)
        return is_child and any(host.role is Role.SPEECH for host in kin)
    if kin and voice.tier.kind:
        return True
    if _is_listener(voice, hosts):
        return False
    if is_doubtful:
        return True
    if voice.role is not Role.NAME:
        same = [host for host in hosts if voice.speaker in (None, host.speaker) or not host.speaker]
        return lies_within(voice, same)
    # What is left may be someone who only speaks while another does.
    words = set(voice.tokens())
    is_echo = _share_said_by(voice, hosts) >= MOST
    are_picked = len(words) >= _NO_CHANCE and len(words) >= len(voice.said) / 2
    if is_echo and are_picked and len(voice.tokens()) == len(voice.said):
        return True
    for host in (each for each in hosts if voice.by_word and not each.by_word):
        if 2 * len(voice.said) >= len(host.tokens()) and lies_within(voice, [host]):
            return True
    if len(voice.said) < _NO_CHANCE and not may_be_a_marker(voice.tier.name):
        hosts = [host for host in hosts if host.speaker == voice.speaker]
    # Someone who repeats another's words may follow them closely. A translation has its own.
    return _share_of_copies(voice, hosts, 0.0 if is_echo else _NEARLY_SAME_TIME) >= MOST


def _is_listener(voice: Voice, hosts: list[Voice]) -> bool:
    """Whether it holds such as `mhm`, in words and at times that are its own."""
    return (
        are_backchannels(voice.said)
        and all(voice.speaker is None or voice.speaker != host.speaker for host in hosts)
        and _share_said_by(voice, hosts) < MOST
        and _share_of_copies(voice, hosts, _NEARLY_SAME_TIME) < MOST
    )


def _share_said_by(voice: Voice, hosts: list[Voice]) -> float:
    """The share of its labels whose words a host has at the same time."""
    found: set[int] = set()
    for host in hosts:
        starts = [label.start for label in host.said]
        theirs = [set(), *(set(_tokens(label.symbol)) for label in host.said)]
        for index, label in enumerate(voice.said):
            place = bisect_right(starts, (label.start + label.end) / 2)
            if theirs[place].issuperset(_tokens(label.symbol)):
                found.add(index)
    return len(found) / len(voice.said)


def _ancestry(name: str, parents: dict[str, str | None]) -> list[str]:
    """A tier's name, its parent's, and so on up."""
    names = [name]
    while (parent := parents.get(names[-1])) and parent not in names:
        names.append(parent)
    return names


def lies_within(voice: Voice, hosts: Iterable[Voice]) -> bool:
    """Whether most of its labels have their middles inside those of the hosts."""
    spans = sorted((label.start, label.end) for host in hosts for label in host.said)
    starts = [start for start, _ in spans]
    reached = list(accumulate((end for _, end in spans), max))
    inside = 0
    for label in voice.said:
        middle = (label.start + label.end) / 2
        place = bisect_right(starts, middle)
        inside += place > 0 and middle <= reached[place - 1]
    return inside >= MOST * len(voice.said)


def _share_of_copies(voice: Voice, hosts: list[Voice], slack: float) -> float:
    """The share of its labels that start and end with a host's, within `slack` of their length."""
    spans = sorted((label.start, label.end) for host in hosts for label in host.said)
    copies = 0
    for _, start, end in voice.said:
        margin = max(_SAME_TIME, slack * (end - start))
        near = spans[bisect_left(spans, (start - margin,)) : bisect_left(spans, (start + margin,))]
        copies += any(abs(other - end) <= margin for _, other in near)
    return copies / len(voice.said)
