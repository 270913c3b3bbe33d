"""What a tier holds, judged by its name and by its labels."""

import re
from enum import Enum, auto
from functools import lru_cache
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from sylasr.phonology import SILENCE_LABELS
from .._entry import Label, Tier
from ._speakers import is_label


class Role(Enum):
    """In the order in which the words of a name decide: `utterance_id` holds no utterances."""

    REMARKS = auto()  # ids, notes, noises and the like, which need no speech beside them
    ANALYSIS = auto()  # translations, glosses and the like
    SYLLABLES = auto()
    PHONES = auto()
    DOUBTFUL = auto()  # speech only where no other tier has any
    WORDS = auto()
    SPEECH = auto()
    NAME = auto()  # nothing known, so probably a speaker's


_WORDS_IN_NAMES = {
    Role.REMARKS: """id ref reference segnum number note comment commentary remark noise event
        background music gesture gaze action confidence silence pause style topic title metadata
        tone tobi intonation prosody stress break accent vot burst closure landmark misc doubt""",
    Role.ANALYSIS: """translation transl traduction traducción traduccion tradução übersetzung
        перевод gloss glosse gls glossing morph morpheme morphology grammatical lemma pos graid
        refind isnref syntax vertaling traduzione terjemahan meaning""",
    Role.SYLLABLES: "syllable syll mas",
    Role.PHONES: "phone phoneme segment mau",
    Role.DOUBTFUL: """english french spanish german portuguese russian chinese mandarin japanese
        indonesian malay arabic hindi swahili italian dutch korean turkish pisin bislama nepali
        deutsch englisch français francais anglais español espanol castellano inglés ingles
        português italiano nederlands русский tagalog vietnamese persian hebrew
        free literal trans phonetic phonemic ipa kan paragraph target item stimulus label vowel
        consonant code coding language prompt""",
    Role.WORDS: "word ort token mot wort palabra",
    Role.SPEECH: """utterance utt sentence phrase transcript transcription transcripción
        transkription text txt tx trs speech spch orthography orthographic ortho orth turn ipu
        default subtitle""",
}
_ROLES = {word: role for role, words in _WORDS_IN_NAMES.items() for word in words.split()}
# Toolbox's markers and the codes of languages. In capitals they would be a speaker's initials.
_MARKERS = re.compile(
    "ft[en]?|f[ner]|g[enl]|mb|ps|nt|lit|t[lr]|ph|cf|eng?|es|spa|fra|deu?|rus?|pt|zh|mor|gra|com"
)
_ALSO_NAMES = ("ref", "pos", "mas", "tobi", "tone")
_BACKCHANNEL = re.compile(
    r"m+hm+|mm+|h+m+|mh+|u+h ?huh|a+ ?ha+|[ao]+h+|huh|y(eah?|es|ep|up|ah)|ok(ay)?|right|sure|"
    r"wow|no|really|exactly|true|i see|ja|genau|oui|ouais|s[ií]|sim|да|угу|うん|はい|嗯|네|응"
)
_VERDICTS = {"yes", "no", "ok", "true"}  # with which an annotator may fill a tier
_NAME_WORD = re.compile(r"[A-Z]?[a-z]+(?=[A-Z][a-z])|[^\W\d_]+")
_SPEAKER_EDGES = " _-.:()[]"
_PAUSE = re.compile(r"[#_.…*+-]*|<p:?>|[<\[({]+(sil|silence|pause|sp|no.?speech)[>\])}]+")
_PAUSE_WORDS = ("silence", "silent", "pause")  # which may be said, in a tier of words
_ID = re.compile(r"\S{0,40}[^\W\d]\S{0,40}(?:[._-]\d+|\d{3})[a-z]?|0\d\d+")
_GLOSS = re.compile(r"[-=.:][A-Z]{2}|[A-Z]{2}[-=.:]\w|[123](?:SG|PL|sg|pl)|^=\w")
_MOST = 0.8
_LONGEST_WORD = 2.5  # seconds, as a tier's median
_USUAL_WORD = 0.7
_USUAL_PHONE = 0.13
_TOUCHING = 0.03  # seconds between labels


class Naming(NamedTuple):
    """A tier's role and speaker. With `is_stated`, the speaker is more than a guess at its name."""

    role: Role
    speaker: str | None
    is_stated: bool


def naming(tier: Tier) -> Naming:
    """Read names such as `tx@Ann`, `Ann - words`, `Ann_phrase-gls-en` and `Ann`."""
    return _naming(tier.name, tier.speaker, tier.kind)


@lru_cache(maxsize=1024)  # a corpus repeats its names in every file
def _naming(name: str, participant: str | None, kind: str | None) -> Naming:
    if name == participant:
        role = Role.REMARKS if kind and _role_in(name) is Role.REMARKS else Role.SPEECH
        return Naming(role, participant, True)
    speaker, rest = _speaker_and_rest(name)
    role = _role_in(rest)
    if role is Role.NAME and speaker is None:
        by_type = _role_in(kind or "")
        # ELAN's first type is `default-lt`, and a type may be shared with tiers of other roles.
        if by_type in (Role.REMARKS, Role.ANALYSIS, Role.PHONES, Role.DOUBTFUL):
            return Naming(Role.DOUBTFUL, participant or rest, bool(participant))
        is_stated = bool(participant) or is_label(rest)
        return Naming(role, participant or rest.strip() or None, is_stated)
    return Naming(role, participant or speaker, bool(participant or speaker))


def _speaker_and_rest(name: str) -> tuple[str | None, str]:
    for mark, place in (("@", 2), (" - ", 0)):
        parts = name.rpartition(mark)
        speaker = parts[place].strip()
        rest = parts[2 - place]
        if parts[1] and speaker and (mark == "@" or _role_in(rest) is not Role.NAME):
            return speaker, rest
    known = [word for word in _NAME_WORD.finditer(name) if _role_of(word[0]) is not Role.NAME]
    if not known:
        return None, name
    before = name[: known[0].start()].strip(_SPEAKER_EDGES)
    after = name[known[-1].end() :].strip(_SPEAKER_EDGES)
    if after.isdecimal() and not before:  # `words 2` is a renamed tier, and `speech 2` a speaker
        return (name if _role_in(name) is Role.SPEECH else None), name
    return before or after or None, name


def _role_of(word: str) -> Role:
    if _MARKERS.fullmatch(word):
        return Role.DOUBTFUL
    if word.isupper() and len(word) == 2 and word != "TX":
        return Role.DOUBTFUL if word == "ID" else Role.NAME
    lower = word.lower()
    return _ROLES.get(lower) or _ROLES.get(lower.removesuffix("s"), Role.NAME)


def _role_in(name: str) -> Role:
    if name.lower().strip() == "ort-mau":
        return Role.WORDS
    words = _NAME_WORD.findall(name)
    # FLEx ends a name with its language, as in `phrase-txt-en`.
    if "txt" in words:
        words = words[: words.index("txt") + 1]
    return min(map(_role_of, words), key=lambda role: role.value, default=Role.NAME)


def may_be_a_marker(name: str) -> bool:
    """Whether a name such as `ENG` or `Ann_FT` may say what its tier holds, as well as whose."""
    return any(_MARKERS.fullmatch(word.lower()) for word in _NAME_WORD.findall(name))


def is_also_a_name(name: str, labels: list[Label]) -> bool:
    """Whether a tier such as `Ref` or `Tobi` holds talk, which its usual sense would not."""
    if name.strip().lower() not in _ALSO_NAMES:
        return False
    words = [re.findall(r"[^\W\d_]{2,}", label.symbol) for label in labels]
    are_sentences = 2 * sum(len(each) > 1 for each in words) >= len(labels)
    has_numbers = 2 * sum(bool(re.search(r"\d", each.symbol)) for each in labels) > len(labels)
    return (are_sentences and not has_numbers) or are_backchannels(labels)


def are_backchannels(labels: list[Label]) -> bool:
    """Whether most labels are what a listener says, such as `mhm` or `oh, right`."""

    def is_one(text: str) -> bool:
        words = re.findall(r"\w+", text.lower())
        parts = words and all(map(_BACKCHANNEL.fullmatch, words))
        return bool(parts or _BACKCHANNEL.fullmatch(" ".join(words)))

    if _VERDICTS.issuperset(label.symbol.lower() for label in labels):
        return False
    return 2 * sum(is_one(label.symbol) for label in labels) > len(labels)


def is_silence(text: str) -> bool:
    return text.lower() in SILENCE_LABELS or bool(_PAUSE.fullmatch(text.lower()))


def spoken(tier: Tier) -> list[Label]:
    """Its labels that are neither empty nor silence, in the order of time."""
    labels = [label for label in tier.labels if not is_silence(label.symbol)]
    others = [label for label in labels if label.symbol.lower() not in _PAUSE_WORDS]
    if 2 * sum(" " in label.symbol for label in others) > len(others):
        labels = others
    return sorted(labels, key=lambda label: label.start)


def role_by_content(labels: list[Label], named: Role) -> Role:
    """The role that a tier's name gives it, unless its labels tell against that."""
    if named in (Role.REMARKS, Role.ANALYSIS, Role.SYLLABLES, Role.WORDS):
        return named
    texts = [label.symbol for label in labels]
    tokens = " ".join(texts).split()
    if named is Role.PHONES:  # `segments` may be of speech
        are_sentences = len(tokens) > 2 * len(texts) and median(map(len, tokens)) > 2
        return Role.DOUBTFUL if are_sentences else named
    if sum(bool(_ID.fullmatch(text)) for text in texts) >= _MOST * len(texts):
        return Role.REMARKS
    # Such as 7, 8, 9 or u7, u8, u9, which a word list could have too.
    are_numbers = all(text[-1].isdecimal() for text in texts) and len(tokens) == len(texts)
    are_numbers &= len({text.rstrip("0123456789") for text in texts}) == 1
    are_glosses = 4 * sum(bool(_GLOSS.search(token)) for token in tokens) >= len(tokens)
    are_glosses &= not " ".join(texts).isupper()  # as UH-HUH is, in a transcript in capitals
    are_phones = len(texts) > 2 and max(map(len, tokens)) <= 4 and _usual(labels) < _USUAL_PHONE
    return Role.DOUBTFUL if are_numbers or are_glosses or are_phones else named


def holds_single_words(labels: list[Label], role: Role) -> bool:
    """Whether each label is a word, and not a turn. Turns too can be one word, or unspaced."""
    if sum(len(label.symbol.split()) == 1 for label in labels) < _MOST * len(labels):
        return False
    if role is Role.WORDS:
        return len(labels) == 1 or _usual(labels) <= _LONGEST_WORD
    touching = sum(second.start - first.end < _TOUCHING for first, second in pairwise(labels))
    return _usual(labels) <= _USUAL_WORD and 2 * touching >= len(labels)


def _usual(labels: list[Label]) -> float:
    return median(label.end - label.start for label in labels)
