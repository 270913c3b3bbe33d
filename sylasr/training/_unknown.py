"""What training makes of words that have no pronunciation, and of notes: garbage stands in."""

from collections import Counter
from collections.abc import Iterable, Sequence

from sylasr import graphs
from sylasr._base import Problems, log, require
from sylasr.corpus import Utterance
from sylasr.phonology import Language, no_pronunciation
from sylasr.search import spoken_words

_NOTE = "[a note]"  # stands for each, since a language's rules might read out `xxx`
_MOST_NAMED = 20
_ALL_TRANSCRIPTS = "the transcripts"


def training_tokens(
    utterance: Utterance, language: Language, problems: Problems, uses_garbage: bool
) -> list[str]:
    """Give what its graph is made of, or nothing if it is to be left out.

    With `uses_garbage`, that is all its words and its notes. Without, it is its words alone, and an
    unknown one costs the utterance.
    """
    tokens = language.words_and_notes(utterance.supervision.text) if uses_garbage else []
    if all(map(language.is_note, tokens)):
        return spoken_words(utterance, language, problems)
    return [_NOTE if language.is_note(token) else token for token in tokens]


def written_sentences(sentences: Sequence[Sequence[str]], language: Language) -> list[list[str]]:
    """Give them as a language model counts them: with no notes, and `<unk>` for an unknown word."""
    unknown = set(language.unknown(token for tokens in sentences for token in tokens))
    return [
        [graphs.UNKNOWN if token in unknown else token for token in tokens if token != _NOTE]
        for tokens in sentences
    ]


def with_guesses(language: Language, utterances: Iterable[Utterance]) -> Language:
    """Guess how to say the words that the language lacks, and say so."""
    words = Counter(word for each in utterances for word in language.words(each.supervision.text))
    language, guesses = language.with_guesses(words)
    if guesses:
        log.info("Guessed %d pronunciations. They end the model's lexicon.txt.", len(guesses))
    guessed = sum(words[word] for word in guesses)
    if 2 * guessed > words.total():
        log.warning(
            f"The lexicon lacks {guessed} of the {words.total()} words spoken, so most of the "
            "training rests on guesses. Check that --lang and --lexicon suit the text."
        )
    return language


def report_unknown(utterances: Iterable[Utterance], language: Language, problems: Problems) -> None:
    """Count and name the words that garbage will stand for. Too many are a problem, or an error."""
    sentences = [words for each in utterances if (words := language.words(each.supervision.text))]
    counts = Counter(word for words in sentences for word in words)
    unknown = Counter({word: counts[word] for word in language.unknown(counts)})
    if not unknown:
        return
    touched = sum(not unknown.keys().isdisjoint(words) for words in sentences)
    extent = (
        f"{len(unknown)} different word(s), {unknown.total()} of the {counts.total()} spoken, in "
        f"{touched} utterance(s)"
    )
    commonest = [word for word, _ in unknown.most_common(_MOST_NAMED)]
    if 2 * unknown.total() <= counts.total():
        outcome = f": {extent}. Garbage stands for them, and the rest is trained on"
        log.warning("%s", no_pronunciation(language, commonest, outcome))
        return
    most = f": {extent}. That is most of the speech"
    require(touched < len(sentences), no_pronunciation(language, commonest, most))
    outcome = f"{most}, and it trains no phone, so expect a poor model"
    problems.report(_ALL_TRANSCRIPTS, no_pronunciation(language, commonest, outcome))
