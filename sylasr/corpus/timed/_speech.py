"""Which of a file's tiers hold speech, and whose."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

from .._entry import Label, Labels, Tier
from .._own_tiers import earlier_results, own_tiers
from ._building import UNNAMED
from ._roles import (
    Role,
    are_backchannels,
    holds_single_words,
    is_also_a_name,
    may_be_a_marker,
    naming,
    role_by_content,
    spoken,
)
from ._speakers import sure_speakers, without_name

_LABEL_KINDS = {Role.WORDS: "word", Role.SYLLABLES: "syllable", Role.PHONES: "phone"}
_OWN_KINDS = {"words": "word", "syllables": "syllable", "phones": "phone"}
_MAY_BE_SPEECH = (Role.SPEECH, Role.WORDS, Role.NAME, Role.DOUBTFUL)
_UNTRANSCRIBED = "<unk>"
_OVERLAP = re.compile(r"^overlap(?: \d+)?$| \(overlap(?: \d+)?\)$")
_MOST = 0.7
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


@dataclass(frozen=True)
class Speech:
    """What was chosen from one file.

    Attributes:
        labels: Those for the whole recording, if they are one speaker's.
        passed_over: The names of other tiers that hold text.
        doubtful: Those of them that may be a speaker's.
        unheard: Speakers who have translations or the like, and no speech.
        names: All that `corpus.tiers` can call the file's tiers.
        is_asked_for: Whether `corpus.tiers` made the choice.
    """

    voices: list[Voice]
    labels: dict[str, list[Label]]
    passed_over: list[str]
    doubtful: list[str]
    unheard: list[str]
    names: set[str]
    is_asked_for: bool
    has_own_tiers: bool

    def text(self) -> str:
        said = [label for voice in self.voices for label in voice.said]
        said.sort(key=lambda label: label.start)
        return " ".join(label.symbol for label in said)


def find_speech(tiers: Sequence[Tier], wanted: Sequence[str], own_labels: bool = False) -> Speech:
    """Choose the `wanted` tiers, or else guess. sylasr's own give labels only with `own_labels`."""
    own_places = {each.place for each in own_tiers(tiers)}
    results = earlier_results(tiers) if own_places else {}
    users = _folded([tier for place, tier in enumerate(tiers) if place not in own_places])
    candidates = [voice for tier in users if not tier.points and (voice := _voice(tier))]
    own = [
        voice
        for speaker, kinds in results.items()
        if "words" in kinds and (voice := _own_voice(kinds["words"], speaker))
    ]
    asked = {name.casefold() for name in wanted}
    # Subtitles with no speakers have no names to choose from.
    if asked and [tier.name for tier in tiers] != [UNNAMED]:
        chosen = _asked_for(asked, candidates + own, tiers)
    else:
        chosen = _guessed(candidates, tiers)
        # Words that were corrected in the results count for more than the ones that led to them.
        if own and all(voice.by_word or voice.role is Role.DOUBTFUL for voice in chosen):
            chosen = own
    chosen = _with_names_of_results(chosen, own)
    is_alone = len({voice.speaker for voice in chosen}) <= 1
    voices = []
    for voice in chosen:
        labels = _labels_of(voice, candidates, is_alone)
        kinds = results.get(voice.speaker) or (results.get(None, {}) if is_alone else {})
        if own_labels and kinds:
            labels = {_OWN_KINDS[k]: tier.labels for k, tier in kinds.items() if k in _OWN_KINDS}
        voices.append(replace(voice, labels=labels))
    whole = voices[0].labels if len(voices) == 1 else {}
    if not voices and len({voice.speaker for voice in candidates}) == 1:
        whole = _labels_of(None, candidates, True)

    used = [voice.tier.labels for voice in voices]
    used += [labels for each in (whole, *(v.labels for v in voices)) for labels in each.values()]
    others = [each for each in candidates if not any(each.tier.labels is one for one in used)]
    marks = [tier.name for tier in users if tier.points and tier.labels]
    return Speech(
        [each for voice in _named(voices) for each in _by_prefix(voice)],
        whole,
        [each.tier.name for each in others] + marks,
        [] if asked else [each.tier.name for each in others if _may_be_a_speaker(each, voices)],
        [] if asked else _unheard(others, voices),
        {name for tier in tiers for name in _names_of(tier)},
        any(asked & _names_of(voice.tier) for voice in voices),
        bool(own_places),
    )


def labels_by_speaker(tiers: Sequence[Tier]) -> dict[str | None, dict[str, list[Label]]]:
    """Each speaker's first tiers of the kinds `word`, `syllable` and `phone`, whoever made them."""
    found: dict[str | None, dict[str, list[Label]]] = {}
    for tier in tiers:
        role, speaker, _ = naming(
            tier._replace(speaker=None) if tier.name == tier.speaker else tier
        )
        if role in _LABEL_KINDS and not tier.points and not tier.joined:
            found.setdefault(speaker, {}).setdefault(_LABEL_KINDS[role], tier.labels)
    return found


def _folded(tiers: list[Tier]) -> list[Tier]:
    """Put back the turns that were written in a tier of their own, since they overlap others."""
    folded: list[Tier] = []
    for tier in tiers:
        first = folded[-1] if folded and _OVERLAP.search(tier.name) else None
        if first is None or first.name != _OVERLAP.sub("", tier.name) or first.joined:
            folded.append(tier)
            continue
        assert isinstance(first.labels, Labels)
        assert isinstance(tier.labels, Labels)
        labels = Labels(first.labels.path)
        labels += first.labels + tier.labels
        labels.lines = first.labels.lines + tier.labels.lines
        folded[-1] = first._replace(labels=labels)
    return folded


def _voice(tier: Tier) -> Voice | None:
    said = spoken(_joined(tier))
    if not said:
        return None
    named, speaker, is_stated = naming(tier)
    role = named
    if is_also_a_name(tier.name, said):
        role = Role.DOUBTFUL
    elif tier.name != tier.speaker:
        role = role_by_content(spoken(tier) if tier.joined else said, named)
    by_word = not tier.joined and holds_single_words(said, role)
    return Voice(tier, said, role, speaker, is_stated, by_word)


def _own_voice(tier: Tier, speaker: str | None) -> Voice | None:
    said = [label for label in spoken(tier) if label.symbol != _UNTRANSCRIBED]
    speaker = _OVERLAP.sub("", speaker or "") or None
    return Voice(tier, said, Role.WORDS, speaker, bool(speaker), True, True) if said else None


def _with_names_of_results(chosen: list[Voice], own: list[Voice]) -> list[Voice]:
    """Give back the speakers' names that a TextGrid has only in its results, as ELAN's are."""
    taken = {voice.speaker for voice in chosen}
    free = [each for each in own if each.speaker and each.speaker not in taken]
    named = []
    for voice in chosen:
        theirs = [each.speaker for each in free if _lies_within(each, [voice])]
        if len(theirs) > 1:  # a listener's words too lie within the turns
            theirs = [each.speaker for each in free if _lies_within(voice, [each])]
        is_lost = len(theirs) == 1 and all(each.speaker != voice.speaker for each in own)
        named.append(replace(voice, speaker=theirs[0]) if is_lost else voice)
    names = [voice.speaker for voice in named]
    return named if len(set(names)) == len(names) else chosen


def _joined(tier: Tier) -> Tier:
    """The tier with only the borders that the file has times for."""
    if not tier.joined:
        return tier
    groups: list[list[Label]] = []
    for index, label in enumerate(tier.labels):
        if not groups or index not in tier.joined:
            groups.append([])
        groups[-1].append(label)
    texts = (" ".join(label.symbol for label in group).strip() for group in groups)
    pairs = zip(texts, groups, strict=True)
    return tier._replace(labels=[Label(text, own[0].start, own[-1].end) for text, own in pairs])


def _names_of(tier: Tier) -> set[str]:
    """`tx@Ann` also answers to `tx` and to `Ann`, and `Ann - words` to `words`."""
    names = {tier.name, tier.name.split("@")[0], tier.name.split(" - ")[-1], naming(tier).speaker}
    return {name.strip().casefold() for name in names if name}


def _asked_for(asked: set[str], candidates: list[Voice], tiers: Sequence[Tier]) -> list[Voice]:
    chosen: list[Voice] = []
    for name in asked:
        matching = [each for each in candidates if name in _names_of(each.tier)]
        if any(tier.name.strip().casefold() == name for tier in tiers) and not any(
            "@" in each.tier.name and (each.speaker or "").casefold() != name for each in matching
        ):
            matching = [each for each in matching if each.tier.name.strip().casefold() == name]
        elif matching and all((each.speaker or "").casefold() == name for each in matching):
            matching = _guessed([each for each in matching if not each.is_own] or matching, tiers)
        chosen += matching
    return [each for each in candidates if each in chosen]


def _guessed(candidates: list[Voice], tiers: Sequence[Tier]) -> list[Voice]:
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
    for voice in sorted((each for each in candidates if each.role in _MAY_BE_SPEECH), key=rank):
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
    return host.tier.name in above and _share_of_copies(voice, [host], 0.0) >= _MOST


def _depends_on(
    voice: Voice, hosts: list[Voice], is_doubtful: bool, parents: dict[str, str | None]
) -> bool:
    """Whether a tier describes the speech of others, and holds none of its own."""
    root = _ancestry(voice.tier.name, parents)[-1]
    kin = [each for each in hosts if _ancestry(each.tier.name, parents)[-1] == root]
    if not _lies_within(voice, hosts):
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
        return _lies_within(voice, same)
    # What is left may be someone who only speaks while another does.
    words = set(voice.tokens())
    is_echo = _share_said_by(voice, hosts) >= _MOST
    are_picked = len(words) >= _NO_CHANCE and len(words) >= len(voice.said) / 2
    if is_echo and are_picked and len(voice.tokens()) == len(voice.said):
        return True
    for host in (each for each in hosts if voice.by_word and not each.by_word):
        if 2 * len(voice.said) >= len(host.tokens()) and _lies_within(voice, [host]):
            return True
    if len(voice.said) < _NO_CHANCE and not may_be_a_marker(voice.tier.name):
        hosts = [host for host in hosts if host.speaker == voice.speaker]
    # Someone who repeats another's words may follow them closely. A translation has its own.
    return _share_of_copies(voice, hosts, 0.0 if is_echo else _NEARLY_SAME_TIME) >= _MOST


def _is_listener(voice: Voice, hosts: list[Voice]) -> bool:
    """Whether it holds such as `mhm`, in words and at times that are its own."""
    return (
        are_backchannels(voice.said)
        and all(voice.speaker is None or voice.speaker != host.speaker for host in hosts)
        and _share_said_by(voice, hosts) < _MOST
        and _share_of_copies(voice, hosts, _NEARLY_SAME_TIME) < _MOST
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


def _lies_within(voice: Voice, hosts: Iterable[Voice]) -> bool:
    """Whether most of its labels have their middles inside those of the hosts."""
    spans = sorted((label.start, label.end) for host in hosts for label in host.said)
    starts = [start for start, _ in spans]
    reached = list(accumulate((end for _, end in spans), max))
    inside = 0
    for label in voice.said:
        middle = (label.start + label.end) / 2
        place = bisect_right(starts, middle)
        inside += place > 0 and middle <= reached[place - 1]
    return inside >= _MOST * len(voice.said)


def _share_of_copies(voice: Voice, hosts: list[Voice], slack: float) -> float:
    """The share of its labels that start and end with a host's, within `slack` of their length."""
    spans = sorted((label.start, label.end) for host in hosts for label in host.said)
    copies = 0
    for _, start, end in voice.said:
        margin = max(_SAME_TIME, slack * (end - start))
        near = spans[bisect_left(spans, (start - margin,)) : bisect_left(spans, (start + margin,))]
        copies += any(abs(other - end) <= margin for _, other in near)
    return copies / len(voice.said)


def _labels_of(
    voice: Voice | None, candidates: list[Voice], is_alone: bool
) -> dict[str, list[Label]]:
    """The timed words, syllables and phones that people or another aligner gave a speaker."""
    if voice and voice.is_own:
        return {}
    found = {"word": voice} if voice and voice.by_word else {}
    for each in candidates:
        is_theirs = not voice or each.speaker == voice.speaker
        is_theirs |= is_alone and None in (each.speaker, voice and voice.speaker)
        is_timed = each.by_word if each.role is Role.WORDS else not each.tier.joined
        if is_theirs and is_timed and each.role in _LABEL_KINDS:
            found.setdefault(_LABEL_KINDS[each.role], each)
    # Where only some words are marked, the empty labels between them are not silence.
    if voice and "word" in found and len(found["word"].tokens()) < _MOST * len(voice.tokens()):
        return {}
    return {kind: each.tier.labels for kind, each in found.items()}


def _named(voices: list[Voice]) -> list[Voice]:
    """Where tiers name no speaker, or all the same one, their own names tell them apart."""
    if len(voices) > 1:  # a speaker may be called Target or Ref
        voices = [
            replace(each, speaker=each.speaker or each.tier.name)
            if each.role is Role.DOUBTFUL and each.tier.name != UNNAMED
            else each
            for each in voices
        ]
    channels = {(voice.speaker, voice.tier.channel) for voice in voices}
    if len(channels) == len(voices) or all(voice.is_own for voice in voices):
        return voices
    named = []
    for voice in voices:
        is_shared = sum(each.speaker == voice.speaker for each in voices) > 1
        by_name = naming(voice.tier._replace(speaker=None)).speaker or voice.tier.name
        named.append(replace(voice, speaker=by_name) if is_shared else voice)
    return named


def _by_prefix(voice: Voice) -> list[Voice]:
    """A voice for each speaker of a tier whose labels start as `Ann: ...` does."""
    if voice.by_word or voice.tier.name == voice.tier.speaker:
        return [voice]
    names = sure_speakers([line for label in voice.said for line in label.symbol.split("\n")])
    if not names:
        return [voice]
    said: dict[str | None, list[Label]] = {}
    speaker = voice.speaker
    for label in voice.said:
        lines: dict[str | None, list[str]] = {}
        for line in label.symbol.split("\n"):
            name, words = without_name(line, names)
            speaker = name or speaker
            lines.setdefault(speaker, []).append(words)
        for name, texts in lines.items():
            if any(texts):
                said.setdefault(name, []).append(label._replace(symbol=" ".join(texts)))
    return [replace(voice, speaker=name, said=labels) for name, labels in said.items()]


def _may_be_a_speaker(voice: Voice, chosen: list[Voice]) -> bool:
    if voice.tier.parent or voice.by_word:
        return False
    if voice.role is Role.SPEECH:
        return voice.speaker not in (None, *(each.speaker for each in chosen))
    return voice.role is Role.NAME


def _unheard(others: list[Voice], voices: list[Voice]) -> list[str]:
    heard = {voice.speaker for voice in voices}
    lacking = (
        each.speaker
        for each in others
        if each.role in (Role.ANALYSIS, Role.PHONES) and each.is_stated
        if each.speaker not in heard and not _lies_within(each, voices)
    )
    return list(dict.fromkeys(filter(None, lacking))) if voices else []
