"""The model and the language of a run, from what the user has named."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sylasr._base import PathLike
from sylasr.corpus import Corpus
from sylasr.models import Model, borrowed_model
from sylasr.phonology import Language, make_language, report_sources, require_english
from .._choosing import choose_model
from . import _mistakes
from ._turns import Corrected


class Listener(NamedTuple):
    """A model, and the language to read with. `lent_to` is its code if it is not the model's."""

    model: Model
    language: Language
    lent_to: str | None = None


@dataclass(frozen=True)
class Named:
    """The arguments of `align` that choose a listener. `written_as` is `AlignOptions.input`."""

    model: Model | PathLike | None
    lang: str | None
    lexicon: PathLike | None
    spelling: PathLike | None
    written_as: str

    def listener(
        self, corpus: Corpus, corrections: Mapping[str, Corrected] | None, device: str | None
    ) -> Listener:
        """Open the model, and say where the pronunciations come from."""
        corrected = (word for each in (corrections or {}).values() for word in each.words)
        texts = [*corpus.texts, *(word.label.symbol for word in corrected)]
        model, lent_to = choose_model(self.model, device, self.lang, bool(self.spelling))
        if lent_to:
            language = self._new_language(lent_to, texts, corpus.source)
            listener = Listener(borrowed_model(model, language), language, lent_to)
        elif self.model is None and not self.lang:
            listener = Listener(model, self._english(model.language, texts, corpus.source))
        else:
            listener = Listener(model.hearing_tones(), model.language.with_lexicon(self.lexicon))
        if self.written_as == "words":
            report_sources(listener.language.with_spelt_words(texts), texts)
        return listener

    def _new_language(self, code: str, texts: list[str], source: object) -> Language:
        language = make_language(
            code, self.lexicon, spelling=self.spelling, texts=texts, written_as=self.written_as
        )
        if self.written_as == "phones":
            _mistakes.require_spaced_phones(language, texts, source)
        elif self.lexicon and self.spelling:
            _mistakes.say_if_table_is_idle(language, self.lexicon, self.spelling)
        return language

    def _english(self, english: Language, texts: list[str], source: object) -> Language:
        """English is only the default here, so text that is plainly something else is refused."""
        if self.written_as == "phones":
            _mistakes.require_english_phones(english, texts, source)
        elif not self.lexicon:
            require_english(texts, source)
        return _mistakes.with_english_lexicon(english, self.lexicon)
