"""Which of a file's tiers hold speech, and whose."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .._entry import Label, Labels, Tier
from .._own_tiers import earlier_results, own_tiers
from ._building import UNNAMED
from ._roles import Role, holds_single_words, is_also_a_name, naming, role_by_content, spoken
from ._speakers import sure_speakers, without_name
from ._voices import MOST, Voice, guess_voices, lies_within

_LABEL_KINDS = {Role.WORDS: "word", Role.SYLLABLES: "syllable", Role.PHONES: "phone"}
_OWN_KINDS = {"words": "word", "syllables": "syllable", "phones": "phone"}
_UNTRANSCRIBED = "<unk>"
_OVERLAP = re.compile(r"^overlap(?: \d+)?$| \(overlap(?: \d+)?\)$")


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
        chosen = guess_voices(candidates, tiers)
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
        theirs = [each.speaker for each in free if lies_within(each, [voice])]
        if len(theirs) > 1:  # a listener's words too lie within the turns
            theirs = [each.speaker for each in free if lies_within(voice, [each])]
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
            matching = guess_voices(
                [each for each in matching if not each.is_own] or matching, tiers
            )
        chosen += matching
    return [each for each in candidates if each in chosen]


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
    if voice and "word" in found and len(found["word"].tokens()) < MOST * len(voice.tokens()):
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
        if each.speaker not in heard and not lies_within(each, voices)
    )
    return list(dict.fromkeys(filter(None, lacking))) if voices else []
