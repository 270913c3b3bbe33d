"""What a person should listen to: the list of doubts, and the few that are problems."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sylasr import search
from sylasr._base import Problem, csv_text
from sylasr.corpus import Entry
from sylasr.phonology import Language, no_pronunciation
from ._result import Doubt
from ._texts import NO_WORDS, Texts
from ._turns import LONGEST_BACKCHANNEL, Outcome, Turn, spoken

REVIEW = "review.csv"
NOT_ALIGNED = "turn not aligned"
EMPTY = "turn has no words"
NO_PRONUNCIATION = "no pronunciation"
_FAILED_SEVERITY = 2.0
_LEAST_SECONDS_FOR_A_PROBLEM = 2.0  # of speech with no words
_MINOR = 0.99  # the highest severity that is no problem
_MOST_CELL_CHARACTERS = 1000


class Review(NamedTuple):
    doubts: list[Doubt]
    problems: list[Problem]


def review(
    name: str, file: Path, entries: Sequence[Entry], texts: Texts, outcomes: Mapping[str, Outcome]
) -> Review:
    """Judge one result. However many turns it has, they make three problems at most."""
    doubts = []
    problems: list[Problem] = []
    turns = []
    for entry in entries:
        turn = texts.turns.get(entry.id)
        found = list(_doubts(entry, turn, texts, outcomes.get(entry.id)))
        speaker = entry.speaker_name or entry.speaker
        if entry.is_turn:
            turns.append((entry, found))
            found = [each if _is_grave(each) else _minor(each) for each in found]
        elif turn:
            causes = _causes(turn, outcomes[entry.id], texts.language)
            problems += (Problem(turn.utterance.name, cause) for cause in causes)
        for start, end, cause, severity, words in found:
            doubts.append(Doubt(name, file, speaker, start, end, cause, severity, " ".join(words)))
    if turns:
        shown = f"{name} ({entries[0].timed_file or file})"
        problems += (Problem(shown, cause) for cause in _causes_of_turns(turns, texts, outcomes))
    return Review(doubts, problems)


def _doubts(
    entry: Entry, turn: Turn | None, texts: Texts, outcome: Outcome | None
) -> Iterator[search.Doubt]:
    if turn and outcome and outcome.tiers:
        yield from outcome.doubts
        if turn.corrected and turn.corrected.is_new and not outcome.tiers["words"]:
            yield search.Doubt(turn.start, turn.end, EMPTY, _MINOR, tuple(turn.tokens))
        unknown = texts.language.unknown(spoken(turn.tokens, texts.language))
        for symbol, start, end in outcome.tiers["words"] if unknown else []:
            if symbol in unknown:
                yield search.Doubt(start, end, NO_PRONUNCIATION, _MINOR, (symbol,))
    elif entry.is_turn and (turn or entry.id in texts.faults):
        words = tuple(entry.text.split()) if isinstance(entry.text, str) else ()
        span = entry.start, entry.end or entry.start
        if texts.faults.get(entry.id) == NO_WORDS:
            yield search.Doubt(*span, EMPTY, 0.0, words)
        else:
            yield search.Doubt(*span, NOT_ALIGNED, _FAILED_SEVERITY, words)


def _causes(turn: Turn, outcome: Outcome, language: Language) -> Iterator[str]:
    """The problems of an utterance that is no turn of a longer recording."""
    yield from _unknown_words([turn], language)
    yield from outcome.faults
    if bad := [doubt for doubt in outcome.doubts if doubt.is_problem]:
        yield _worst_of(bad)


def _causes_of_turns(
    turns: list[tuple[Entry, list[search.Doubt]]], texts: Texts, outcomes: Mapping[str, Outcome]
) -> Iterator[str]:
    """A short turn that fails or fits badly is only listed, unless there are only such turns."""
    read = [texts.turns[entry.id] for entry, _ in turns if entry.id in texts.turns]
    yield from _unknown_words(read, texts.language)
    is_empty = not any(outcomes[turn.id].tiers for turn in read)
    failed = []
    bad: list[search.Doubt] = []
    poor_by_turn = []
    for entry, doubts in turns:
        faults = outcomes[entry.id].faults if entry.id in outcomes else []
        faults = [texts.faults[entry.id]] if entry.id in texts.faults else faults
        is_minor = faults == [NO_WORDS] or (
            entry.id in outcomes and len(texts.turns[entry.id].tokens) <= LONGEST_BACKCHANNEL
        )
        if faults and (is_empty or not is_minor):
            failed.append((entry, faults[0]))
        poor = [doubt for doubt in doubts if doubt.is_problem and doubt.cause != NOT_ALIGNED]
        bad += filter(_is_grave, poor)
        poor_by_turn.append(poor)
    if failed:
        entry, fault = failed[0]
        whose = f"{entry.speaker_name}'s" if entry.speaker_name else "the one"
        yield (
            f"{len(failed)} of its {len(turns)} turn(s) could not be aligned, such as {whose} at "
            f"{entry.start:.2f} s: {fault}"
        )
    is_any_long = any(len(turn.tokens) > LONGEST_BACKCHANNEL for turn in read)
    if not is_any_long and 2 * sum(map(bool, poor_by_turn)) > len(turns):
        bad = [doubt for poor in poor_by_turn for doubt in poor]
    if bad:
        yield _worst_of(bad)


def _is_grave(doubt: search.Doubt) -> bool:
    """Whether a doubt about a turn is a problem by itself."""
    is_long = not doubt.words and doubt.end - doubt.start >= _LEAST_SECONDS_FOR_A_PROBLEM
    return doubt.is_problem and (is_long or len(doubt.words) > LONGEST_BACKCHANNEL)


def _minor(doubt: search.Doubt) -> search.Doubt:
    return doubt._replace(severity=min(doubt.severity, _MINOR))


def _worst_of(doubts: list[search.Doubt]) -> str:
    worst = max(doubts, key=lambda doubt: doubt.severity).message()
    if len(doubts) == 1:
        return worst
    return f"{worst} The review list has this and {len(doubts) - 1} more bad stretch(es)."


def _unknown_words(turns: Sequence[Turn], language: Language) -> Iterator[str]:
    tokens = dict.fromkeys(token for turn in turns for token in turn.tokens)
    if unknown := language.unknown(spoken(tokens, language)):
        yield no_pronunciation(language, unknown, ", so no phones", trained=True)


def review_text(doubts: Sequence[Doubt], folder: Path) -> str:
    """Lay out the list. It names the files of its own folder by their paths below that."""
    header = "file", "speaker", "start", "end", "cause", "severity", "words"
    rows = (
        (
            str(doubt.file.relative_to(folder) if folder in doubt.file.parents else doubt.file),
            doubt.speaker,
            f"{doubt.start:.3f}",
            f"{doubt.end:.3f}",
            doubt.cause,
            f"{doubt.severity:.2f}",
            _shortened(doubt.words),
        )
        for doubt in doubts
    )
    return csv_text(header, rows)


def _shortened(words: str) -> str:
    """A spreadsheet refuses a cell that holds a chapter."""
    half = _MOST_CELL_CHARACTERS // 2
    if len(words) <= _MOST_CELL_CHARACTERS:
        return words
    return f"{words[:half].rpartition(' ')[0]} ... {words[-half:].partition(' ')[2]}"
