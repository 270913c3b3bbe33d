"""One model from corpora in several languages, with their words respelt in one set of sounds."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sylasr._base import Problems, log, require, write_text
from sylasr._base.processes import choose_device
from sylasr.corpus import Utterance, open_corpus
from sylasr.engines import get_engine
from sylasr.features import fingerprint
from sylasr.models import check_destination, save_model
from sylasr.phonology import Language, make_language, nearest_parts
from sylasr.training import TrainingJob, is_long
from .._config import Config, Pool, PooledCorpus
from .._experiment import BASE_MODEL, CURVES
from .._stages import Stages
from ._modular_figures import Row

Said = tuple[str, ...]


def run_pooled(config: Config, pool: Pool, problems: Problems) -> list[Row]:
    """Train the model, and give the minutes that each corpus brought to it."""
    require(config.corpus.dir, "this recipe needs its corpora: add corpus.dir=DIR")
    folder = Path(str(config.exp_dir))
    output = folder / BASE_MODEL
    check_destination(output)
    words: dict[str, dict[Said, None]] = defaultdict(dict)
    utterances = []
    rows: list[Row] = []
    for name, corpus in pool.corpora.items():
        source = Path(str(config.corpus.dir), corpus.path)
        heard = _chosen(_open(name, source, corpus, problems), corpus.minutes, pool.share)
        texts = [each.supervision.text for each in heard]
        table = _table(corpus.spelling, folder / "spelling" / f"{name}.txt")
        language = make_language(corpus.lang, spelling=table, texts=texts)
        language, _ = language.with_guesses(word for t in texts for word in language.words(t))
        respelt = _Respeller(language, pool.sounds, words)
        kept = [
            _with_text(each, text) for each in heard if (text := respelt(each.supervision.text))
        ]
        minutes = sum(each.supervision.duration for each in kept) / 60
        log.info("%s: %.0f minutes, in %d of %d utterances.", name, minutes, len(kept), len(heard))
        rows.append((BASE_MODEL, name, "minutes", minutes))
        utterances += _in_other_voices(kept, corpus.speeds)
    lexicon = folder / "lexicon.txt"
    lines = (f"{word}\t{' '.join(said)}\n" for word, forms in words.items() for said in forms)
    write_text(lexicon, "".join(lines))
    device = choose_device(config.device)
    job = TrainingJob(
        lang=config.corpus.lang or "en",
        lexicon=lexicon,
        features=config.features,
        units=config.units,
        hmms=config.model,
        options=config.train,
        neural=config.neural,
        engine=get_engine(config.engine.name, device),
        device=device,
    )

    def work(reported: Problems) -> None:
        trained = job.run(utterances, Path(config.cache_dir or folder / "cache"), reported)
        save_model(trained.model, output, {CURVES: json.dumps(trained.curves).encode()})

    inputs = [fingerprint(utterances), job.identity()]
    Stages(folder / "stages", problems).run(f"train_{BASE_MODEL}", inputs, output, work)
    return rows


def _open(name: str, source: Path, corpus: PooledCorpus, problems: Problems) -> list[Utterance]:
    """Read a corpus, with ids and speakers that no other has."""
    utterances = []
    for each in open_corpus(source, problems, corpus.part).utterances(True, f"{name}/"):
        segment = each.supervision
        if is_long(each):  # there is no model yet to cut it with
            continue
        speaker = segment.id if corpus.many_voices else segment.speaker
        text = re.sub(corpus.remove, "", segment.text) if corpus.remove else segment.text
        segment = replace(segment, speaker=f"{name}/{speaker}", text=text)
        # Labels in the corpus's own phones would be no help.
        utterances.append(replace(each, supervision=segment, labels={}))
    return utterances


def _table(spelling: Mapping[str, str], path: Path) -> Path | None:
    if not spelling:
        return None
    write_text(path, "".join(f"{letters}\t{said}\n" for letters, said in spelling.items()))
    return path


def _chosen(utterances: Sequence[Utterance], minutes: float, share: float) -> list[Utterance]:
    """Take a share of so many minutes by chance, so that no language outweighs the others."""
    seconds = share * (60 * minutes or sum(each.supervision.duration for each in utterances))
    chosen = set()
    for each in sorted(utterances, key=lambda each: each.stable_hash):
        if seconds > 0:
            chosen.add(each)
            seconds -= each.supervision.duration
    return [each for each in utterances if each in chosen]


def _in_other_voices(utterances: Sequence[Utterance], speeds: Sequence[float]) -> list[Utterance]:
    """Share the utterances among the speeds, so that one speaker stands for several."""
    choices = [1.0, *speeds]
    turns = (choices[place % len(choices)] for place in range(len(utterances)))
    pairs = zip(utterances, turns, strict=True)
    return [each if speed == 1 else each.played_at(speed) for each, speed in pairs]


def _with_text(utterance: Utterance, text: str) -> Utterance:
    return replace(utterance, supervision=replace(utterance.supervision, text=text))


class _Respeller:
    """Writes a language's texts in the shared sounds, and adds their pronunciations to `words`."""

    def __init__(
        self, language: Language, sounds: Sequence[str], words: dict[str, dict[Said, None]]
    ) -> None:
        self._language = language
        self._words = words
        among = {sound: sound for sound in sounds}
        readings = {phone: language.ipa(phone) for phone in language.phone_set.phones}
        self._sounds = {phone: nearest_parts(ipa, among) for phone, ipa in readings.items() if ipa}

    def __call__(self, text: str) -> str:
        """Give nothing for a text with a note, or with a word that cannot be said."""
        tokens = self._language.words_and_notes(text)
        variants = list(map(self._variants, tokens))
        if not all(variants):
            return ""
        names = ["".join(forms[0]) for forms in variants]
        for name, forms in zip(names, variants, strict=True):
            self._words[name] |= dict.fromkeys(forms)
        return " ".join(names)

    def _variants(self, word: str) -> list[Said]:
        forms = self._language.base_forms(word)
        known = (phones for phones in forms if self._sounds.keys() >= set(phones))
        return [tuple(part for phone in phones for part in self._sounds[phone]) for phones in known]
