"""The modular recipes' speech: sentences with timed phone labels, and others with phone strings."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from sylasr import AlignOptions, align
from sylasr._base import Problems, SylasrError, content_hash, log, require, write_text
from sylasr.corpus import Corpus, Entry, Label, open_corpus, open_utterances
from sylasr.features import fingerprint
from sylasr.models import load_model, model_folder
from sylasr.phonology import Language, Lexicon, Pronunciation, absorbed_schwas, make_language
from sylasr.training import read_labelled
from .._config import Config, ModularStudy
from .._data import RecipeData
from .._stages import Stages

_SHORTEST_PAUSE = 0.05


def labelled_data(config: Config, study: ModularStudy, problems: Problems) -> RecipeData:
    """Gather the utterances whose labels can be read, and a lexicon of their words alone."""
    require(config.corpus.dir, "this recipe needs its corpus: add corpus.dir=DIR")
    folder = Path(str(config.exp_dir))
    source = Path(str(config.corpus.dir))
    parts = _parts(source, study, problems)
    lexicon = Path(config.corpus.lexicon) if config.corpus.lexicon else None
    lexicon = source / lexicon if lexicon and (source / lexicon).exists() else lexicon
    language = make_language("en", lexicon, config.units.vowels)
    if not any(entry.labels.get("phone") for entry in parts["atr"]):
        log.info("%s has no timed phone labels, so the aligner makes them.", source)
        parts = {n: _aligned(config, each, lexicon, n, problems) for n, each in parts.items()}
    write_text(folder / "lexicon.txt", _task_lexicon(language, chain(*parts.values())).to_text())
    for name, entries in parts.items():
        usable = set()
        for utterance in open_utterances(entries, problems, need_text=True):
            try:
                timed = len(read_labelled(utterance, language.syllabifier).times)
                require(timed or name == "cyt", "its phone labels have no times. Add them.")
                usable.add(utterance.id)
            except SylasrError as error:
                problems.report(utterance.name, error)
        require(len(usable) > 1, f"too few utterances of {name} are left. Mend the problems above.")
        parts[name] = [entry for entry in entries if entry.id in usable]
    tests = {"open": parts["cyt"]} if study.open else {"closed": parts["atr"]}
    return RecipeData(parts["atr"], tests, folder / "lexicon.txt", None)


def _parts(source: Path, study: ModularStudy, problems: Problems) -> dict[str, list[Entry]]:
    names = ["atr", "cyt"] if study.open else ["atr"]
    if all((source / name).is_dir() for name in names):
        return {name: open_corpus(source / name, problems).entries for name in names}
    listed = open_corpus(source, problems).entries
    spans = {name: study.stand_in.get(name, ["", ""]) for name in names}
    parts = {n: [e for e in listed if span[0] <= e.id <= span[-1]] for n, span in spans.items()}
    require(
        all(parts.values()) or not study.open,
        f"{source} needs the folders atr and cyt, or to be CMU ARCTIC. See docs/modular.md.",
    )
    return parts if all(parts.values()) else {"atr": listed}


def _aligned(
    config: Config, entries: list[Entry], lexicon: Path | None, name: str, problems: Problems
) -> list[Entry]:
    """Give entries model-made labels, in which a syllabic consonant takes in its schwa."""
    folder = Path(str(config.exp_dir))
    cache = config.cache_dir or folder / "cache"

    def work(reported: Problems) -> dict[str, dict[str, list[Label]]]:
        model = load_model(config.recipe.model)
        options = AlignOptions(tiers=["words", "phones"])
        run = partial(align, engine=config.engine.name, cache_dir=cache)
        corpus = Corpus(folder, entries, {}, None, reported)
        aligned = run(corpus, model, lexicon=lexicon, options=options)
        labels = {}
        for key, each in aligned.annotations.items():
            phones: list[Label] = []
            for word in each.tiers["words"]:
                said = [p for p in each.tiers["phones"] if word.start <= p.start < word.end]
                symbols = [phone.symbol for phone in said]
                for i in reversed(absorbed_schwas(symbols, model.language.phone_set)):
                    said[i : i + 2] = [said[i + 1]._replace(start=said[i].start)]
                if phones and word.start - phones[-1].end >= _SHORTEST_PAUSE:
                    phones.append(Label("sil", phones[-1].end, word.start))
                phones += [phone for phone in said if phone.symbol != "spn"]
            labels[key] = {"word": each.tiers["words"], "phone": phones}
        return labels

    inputs = fingerprint(open_utterances(entries, Problems(), need_text=False)), config.engine
    files = [content_hash(each) for each in (model_folder(config.recipe.model), lexicon) if each]
    stored = Stages(folder / "stages", problems).recorded(f"labels_{name}", [inputs, files], work)
    return [
        replace(entry, labels={tier: [Label(*row) for row in rows] for tier, rows in tiers.items()})
        for entry in entries
        if (tiers := stored.get(entry.id))
    ]


def _task_lexicon(language: Language, entries: Iterable[Entry]) -> Lexicon:
    """The sentences' words, also with syllabic consonants, and a word for any other phone."""
    words = [w for e in entries if isinstance(e.text, str) for w in language.words(e.text)]
    language, _ = language.with_guesses(words)
    phone_set = language.phone_set
    listed = language.lexicon.entries
    kept: dict[str, list[Pronunciation]] = {}
    for word in sorted(set(map(language.headword, words)) & listed.keys()):
        kept[word] = list(listed[word])
        for phones, chance in listed[word]:
            if dropped := absorbed_schwas(phones, phone_set):
                shorter = tuple(phone for i, phone in enumerate(phones) if i not in dropped)
                kept[word].append(Pronunciation(shorter, chance))
    lacking = set(phone_set.phones) - set(map(phone_set.base, Lexicon(kept).symbols()))
    for word in listed:
        if lacking and not lacking.isdisjoint(said := [*chain(*language.base_forms(word))]):
            kept[word] = listed[word]
            lacking.difference_update(said)
    return Lexicon(kept)
