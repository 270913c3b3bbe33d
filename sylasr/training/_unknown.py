"""What training makes of words that the lexicon lacks: a guess, or failing that garbage."""

from collections import Counter
from collections.abc import Iterable, Sequence

from sylasr import graphs
from sylasr._base import Problems, log, require
from sylasr.corpus import Utterance
from sylasr.phonology import Language, no_pronunciation

_MOST_NAMED = 20
_ALL_TRANSCRIPTS = "the transcripts"


def with_guesses(
    language: Language, utterances: Iterable[Utterance], problems: Problems
) -> Language:
    """Guess how to say the words that the language lacks. Name those, and the ones that remain."""
    sentences = [words for each in utterances if (words := language.words(each.supervision.text))]
    counts = Counter(word for words in sentences for word in words)
    language, guesses = language.with_guesses(counts)
    _report_guessed(Counter({word: counts[word] for word in guesses}), counts.total())
    unknown = Counter({word: counts[word] for word in language.unknown(counts)})
    _report_unknown(unknown, sentences, language, problems)
    return language


def with_unknown_marked(sentences: Sequence[Sequence[str]], language: Language) -> list[list[str]]:
    """Give them as a language model counts them, with `<unk>` for a word that cannot be said."""
    unknown = set(language.unknown(word for words in sentences for word in words))
    return [[graphs.UNKNOWN if word in unknown else word for word in words] for words in sentences]


def _report_guessed(guessed: Counter[str], spoken: int) -> None:
    if not guessed:
        return
    names = " ".join(word for word, _ in guessed.most_common(_MOST_NAMED))
    more = " ..." if len(guessed) > _MOST_NAMED else ""
    log.info(
        f"Guessed {len(guessed)} pronunciations, which end the model's lexicon.txt: {names}{more}"
    )
    if 2 * guessed.total() > spoken:
        log.warning(
            f"The lexicon lacks {guessed.total()} of the {spoken} words spoken, so most of the "
            "training rests on guesses. Check that --lang and --lexicon suit the text."
        )


def _report_unknown(
    unknown: Counter[str], sentences: list[list[str]], language: Language, problems: Problems
) -> None:
    """A few such words are a warning, most a problem, and most with none spared an error."""
    if not unknown:
        return
    spoken = sum(map(len, sentences))
    touched = sum(not unknown.keys().isdisjoint(words) for words in sentences)
    extent = f": {unknown.total()} of the {spoken} words spoken, in {touched} utterance(s)"
    commonest = [word for word, _ in unknown.most_common()]
    if 2 * unknown.total() <= spoken:
        outcome = f"{extent}. Garbage stands for them, and the rest is trained on"
        log.warning("%s", no_pronunciation(language, commonest, outcome))
        return
    most = f"{extent}. That is most of the speech"
    require(touched < len(sentences), no_pronunciation(language, commonest, most))
    outcome = f"{most}, and it trains no phone, so expect a poor model"
    problems.report(_ALL_TRANSCRIPTS, no_pronunciation(language, commonest, outcome))
