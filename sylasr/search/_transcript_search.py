"""The search for transcripts of any length, which may not quite match their recordings."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from sylasr._base import track
from sylasr.features import Stored
from sylasr.graphs import frames_to_finish
from sylasr.models import SHORTEST_PASSAGE, GraphCompiler, Mismatch
from sylasr.phonology import Language
from sylasr.units import QUIET, UNKNOWN
from ._alignment import Alignment, read_words
from ._anchors import BEAM, Anchors, most_words
from ._completion import completed, gaps
from ._overlap import OtherTurns
from ._session import Session
from ._timing import mean_times, usual_margin, with_times
from ._transcripts import Transcripts

_FEWEST_WORDS_A_SECOND = 1
_MOST_WORDS_A_SECOND = 5
_GARBAGE_BONUS = 0.35  # as a share of the usual margin
_HURRY = 10.0  # nats for each state that a phone leaves out
# The worse a stretch's other words fit, the less it means that garbage beat a word. A row has their
# least median margin, the cost of hurrying, and the penalty for a word as a multiple of the usual.
_SECOND_LOOKS = (0.72, 20.0, 1.0), (0.55, 12.0, 1.5), (-math.inf, _HURRY, 2.1)
_FAST_PHONE_SECONDS = 0.07  # on average, below which the first row is too strict
_UNDER_ANOTHER_VOICE = 4.0  # that multiple, where garbage has a second speaker to explain
_PASSED_WORD = 0.3  # as a share of the penalty
_STRICT_PENALTY = 600.0
_FAINT_DB = 25
_QUICKEST_WORD_SECONDS = 0.15  # on average, over a passage
_QUICKEST_PHONE_SECONDS = 0.025  # on average, over a stretch


def search_transcripts(
    session: Session,
    language: Language,
    texts: Mapping[str, list[str]],
    penalty: float,
    trust: bool = False,
) -> Iterator[tuple[Stored, list[Alignment]]]:
    """Give each utterance that could be aligned, with its timed stretches in order.

    The stretches cover it. Each word of its text is among their `words` or their `left_out`.

    Args:
        texts: Words and notes by id. The session's other items are left alone.
        penalty: Nats that it costs to take a word as not said, or speech as not written.
        trust: Whether every word that has a pronunciation must get its phones. A stretch that has
            no time for them is aligned as usual, and marked as `too_short`.
    """
    items = [item for item in session.store.items if item.utterance.id in texts]
    tokens = {token for item in items for token in texts[item.utterance.id]}
    notes = set(filter(language.is_note, tokens))
    search = _Search(session, language, tokens - notes, penalty)
    anchors = Anchors(session, search.compiler)
    stretches = {
        item: anchors.stretches(item, texts[item.utterance.id]) for item in track(items, "Cutting")
    }
    said = {part: text for parts in stretches.values() for part, text in parts.items()}
    only_notes = {item.utterance for item in items if notes.issuperset(texts[item.utterance.id])}
    spoken = {part: text for part, text in said.items() if part.utterance not in only_notes}
    aligned = search.align(spoken, trust)

    heard = only_notes | {part.utterance for part in aligned}
    stretches = {item: parts for item, parts in stretches.items() if item.utterance in heard}
    for part in said:
        if part.utterance in heard and part not in aligned:
            aligned[part] = _all_garbage(part.frames, session.model.units.garbage_column)
    for item, parts in stretches.items():
        audible = session.store.loudness(item).audible(_FAINT_DB)
        for part, text in parts.items():
            aligned[part] = _without_faint_garbage(
                aligned[part], audible[part.first :], text, notes
            )
    timed = with_times(session, aligned)
    for item, parts in stretches.items():
        yield item, completed([(timed[part], text) for part, text in parts.items()], notes)


class _Search:
    """Aligns stretches, and searches again, with more freedom, those that lose words to garbage.

    Most stretches lose none, and so never pay for the larger graphs.
    """

    def __init__(
        self, session: Session, language: Language, words: set[str], penalty: float
    ) -> None:
        self._session = session
        self._language = language
        self._words = words
        self._unknown = set(language.unknown(words))
        self._usual = Mismatch(penalty)
        self._shift = session.store.options.shift_ms / 1000
        self.compiler = session.compiler(sorted(words), language, self._usual)
        self._texts: Mapping[Stored, list[str]] = {}
        self._places: dict[Stored, list[int]] = {}  # of the tokens that are still searched for

    def align(self, texts: Mapping[Stored, list[str]], trust: bool) -> dict[Stored, Alignment]:
        """Give alignments whose words have their places in `texts`, and may be fewer."""
        self._texts = texts
        self._places = {part: self._within_reach(part) for part in texts}
        usual = self._usual
        by_pace = defaultdict(list)
        for part in texts:
            by_pace[self._pace(part)].append(part)
        aligned = self._search(by_pace["ordinary"], usual, BEAM, adapt=True)
        margin = usual_margin(self._session, self._session.emissions_for(None))
        bonus = _GARBAGE_BONUS * margin
        aligned |= self._search(by_pace["sparse"], usual._replace(bonus=bonus), adapt=True)

        lost = {part: count for part, each in aligned.items() if (count := self._lost(each))}
        hurried = usual._replace(hurry=_HURRY)
        # Unless words plainly outnumber the time, passing one over must not be free.
        wary = hurried._replace(passed_word=_PASSED_WORD * usual.penalty)
        self._drop_passages([part for part in by_pace["ordinary"] if lost.get(part, 0) > 1], wary)
        self._drop_passages(by_pace["crowded"], hurried)
        aligned |= self._search(by_pace["crowded"], usual, adapt=True)
        aligned |= self._search([part for part in lost if self._has_dropped(part)], usual)

        again = {part: each for part, each in aligned.items() if self._lost(each)}
        looks = defaultdict(list)
        for part, alignment in mean_times(self._session, again).items():
            is_sparse = self._pace(part) == "sparse"
            look = self._second_look(part, alignment)
            looks[look._replace(bonus=bonus if is_sparse else 0.0)].append(part)
        for mismatch, parts in looks.items():
            aligned |= self._search(parts, mismatch)
        # In heavy noise garbage fits as well as words do, and the transcript is the better guide.
        noisy = [part for part in again if self._mostly_replaced(aligned[part])]
        noisy = [part for part in noisy if self._pace(part) != "sparse"]
        aligned |= self._search(noisy, Mismatch(_STRICT_PENALTY, hurry=_HURRY))
        for part in aligned.keys() & {*lost, *by_pace["crowded"]}:
            aligned[part] = replace(aligned[part], too_short=self._is_too_short(part))
        return aligned | self._forced(aligned) if trust else aligned

    def _second_look(self, part: Stored, alignment: Alignment) -> Mismatch:
        """Choose how to search again a stretch that has lost words. It needs its times."""
        said = [word for word in alignment.words if word.variant]
        spans = [alignment.starts[[word.first, word.end]] for word in said]
        fit = np.median([alignment.margins[start:end].mean() for start, end in spans] or 0)
        seconds = self._shift * sum(end - start for start, end in spans)
        is_fast = seconds < _FAST_PHONE_SECONDS * sum(word.end - word.first for word in said)
        _, hurry, times = next(row for row in _SECOND_LOOKS[int(is_fast) :] if fit >= row[0])
        others = OtherTurns(self._session, part)
        lost = (word for word in alignment.words if not (word.variant or word.is_unknown))
        if any(others.share(*alignment.times[[word.first, word.end]]) for word in lost):
            hurry = _HURRY
            times = _UNDER_ANOTHER_VOICE
        word_penalty = min(times * self._usual.penalty, _STRICT_PENALTY)
        return self._usual._replace(word_penalty=word_penalty, hurry=hurry)

    def _is_too_short(self, part: Stored) -> bool:
        words = (token for token in self._texts[part] if token in self._words)
        phones = sum(min(map(len, self._language.base_forms(word)), default=0) for word in words)
        return phones * _QUICKEST_PHONE_SECONDS > part.frames * self._shift

    def _has_dropped(self, part: Stored) -> bool:
        return len(self._places[part]) < len(self._texts[part])

    def _tokens(self, part: Stored) -> list[str]:
        return [self._texts[part][place] for place in self._places[part]]

    def _word_places(self, part: Stored) -> list[int]:
        return [place for place, token in enumerate(self._texts[part]) if token in self._words]

    def _within_reach(self, part: Stored) -> list[int]:
        """The places of its tokens, without the middle of a text that is far too long."""
        words = self._word_places(part)
        most = most_words(part.frames * self._shift)
        middle = range(words[most], words[-most]) if len(words) > 2 * most else range(0)
        return [place for place in range(len(self._texts[part])) if place not in middle]

    def _pace(self, part: Stored) -> str:
        words = len(self._word_places(part))
        seconds = part.frames * self._shift
        if words > min(10 + _MOST_WORDS_A_SECOND * seconds, part.frames):
            return "crowded"
        return "sparse" if words < _FEWEST_WORDS_A_SECOND * seconds - 5 else "ordinary"

    def _lost(self, alignment: Alignment) -> int:
        """How many words have a pronunciation, and yet no phones."""
        return sum(not (word.variant or word.is_unknown) for word in alignment.words)

    def _mostly_replaced(self, alignment: Alignment) -> bool:
        """Whether garbage stood for many words and took their time, as no extra word does."""
        starts = alignment.starts
        words = [word for word in alignment.words if not word.is_unknown]
        replaced = sum(starts[w.end] - starts[w.first] > 5 for w in words if not w.variant)
        return replaced > max(1, len(words) / 5) or 0 < replaced == len(words)

    def _drop_passages(self, parts: list[Stored], mismatch: Mismatch) -> None:
        """Search no more for the runs of words that the sound has no time for."""
        mismatch = mismatch._replace(passage=mismatch.penalty)
        for part, alignment in self._search(parts, mismatch).items():
            durations = np.diff(alignment.starts) * self._shift
            garbage = np.cumsum([0, *durations * [each == UNKNOWN for each in alignment.phones]])
            words = np.array(self._word_places(part))
            ends = [(-1, 0), *((word.place, word.end) for word in alignment.words)]
            starts = [(word.place, word.first) for word in alignment.words]
            starts.append((len(self._texts[part]), len(alignment.phones)))
            dropped: set[int] = set()
            for (before, end), (after, first) in zip(ends, starts, strict=True):
                count = np.searchsorted(words, after) - np.searchsorted(words, before, "right")
                # Words that garbage took the place of may have been said, in noise.
                has_time = garbage[first] - garbage[end] >= count * _QUICKEST_WORD_SECONDS
                is_passage = count >= SHORTEST_PASSAGE or (count and len(words) > part.frames)
                if is_passage and not has_time:
                    dropped.update(range(before + 1, after))
            self._places[part] = [place for place in self._places[part] if place not in dropped]

    def _forced(self, aligned: Mapping[Stored, Alignment]) -> dict[Stored, Alignment]:
        """Align again the stretches in which a word lacks its phones."""
        lacking = [part for part in aligned if self._lost(aligned[part]) or self._has_dropped(part)]
        for part in lacking:
            self._places[part] = list(range(len(self._texts[part])))
        mismatch = self._usual._replace(word_penalty=math.inf, hurry=_HURRY)
        compiler = self._compiler_for(lacking, mismatch)

        def has_time(part: Stored) -> bool:
            if len(self._word_places(part)) > 2 * most_words(part.frames * self._shift):
                return False
            graph = compiler.loose_transcript(self._texts[part])
            return bool(frames_to_finish(graph)[0] <= part.frames)

        marked = {part: replace(aligned[part], too_short=True) for part in lacking}
        return marked | self._search(list(filter(has_time, lacking)), mismatch)

    def _compiler_for(self, parts: Iterable[Stored], mismatch: Mismatch) -> GraphCompiler:
        if mismatch == self._usual:
            return self.compiler
        words = {token for part in parts for token in self._tokens(part)} & self._words
        return self._session.compiler(sorted(words), self._language, mismatch)

    def _search(
        self, parts: list[Stored], mismatch: Mismatch, beam: float = math.inf, adapt: bool = False
    ) -> dict[Stored, Alignment]:
        """Adapting to words that were forced on the speech would make them seem to fit."""
        if not parts:
            return {}
        compiler = self._compiler_for(parts, mismatch)
        tokens = {part: self._tokens(part) for part in parts}
        read = partial(read_words, compiler)
        transcripts = Transcripts(self._session, tokens, compiler.loose_transcript, read)
        aligned = transcripts.align(beam, adapt)
        for part, alignment in aligned.items():
            places = self._places[part]
            words = [
                word._replace(place=places[word.place], is_unknown=word.text in self._unknown)
                for word in alignment.words
            ]
            aligned[part] = replace(alignment, words=words)
        return aligned


def _all_garbage(frames: int, column: int) -> Alignment:
    return Alignment([UNKNOWN], np.array([0, frames]), columns=np.full(frames, column))


def _without_faint_garbage(
    alignment: Alignment, audible: np.ndarray, tokens: list[str], notes: set[str]
) -> Alignment:
    """A breath, or a silence unlike training's, is a pause unless a note stands for it."""
    phones = list(alignment.phones)
    starts = alignment.starts
    for gap in gaps(alignment, len(tokens)):
        if notes.isdisjoint(tokens[gap.tokens]):
            for i in range(gap.first, gap.end):
                if not audible[starts[i] : starts[i + 1]].any():
                    phones[i] = QUIET
    return replace(alignment, phones=phones)
