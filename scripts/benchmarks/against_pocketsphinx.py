"""sylasr beside PocketSphinx on TIMIT: accuracy, and speed in times real time."""

import itertools
import time
from tempfile import TemporaryDirectory

import pocketsphinx
from measuring import corpus

import sylasr
from sylasr._base._errors import Problems
from sylasr.corpus._entry import Label
from sylasr.corpus._opening import open_corpus
from sylasr.corpus._utterance import Utterance, open_utterances
from sylasr.experiments.studies._segmentation import (
    alignment_figures,
    reference_tiers,
    syllable_figures,
)
from sylasr.phonology._language import Language

Tiers = dict[str, list[Label]]


def hear(decoder: pocketsphinx.Decoder, utterance: Utterance) -> None:
    decoder.start_utt()
    decoder.process_raw((utterance.samples() * 32768).astype("<i2").tobytes(), full_utt=True)
    decoder.end_utt()


def peer_alignment(decoder: pocketsphinx.Decoder, utterance: Utterance, words: list[str]) -> Tiers:
    def label(item: pocketsphinx.AlignmentEntry) -> Label:
        return Label(item.name.split("(")[0], item.start / 100, (item.start + item.duration) / 100)

    decoder.set_align_text(" ".join(words).lower())
    hear(decoder, utterance)
    decoder.set_alignment()
    hear(decoder, utterance)
    alignment = decoder.get_alignment()
    return {
        "words": [label(each) for each in alignment.words() if each.name[0] != "<"],
        "phones": [label(each) for each in alignment.phones() if each.name != "SIL"],
    }


def peer_syllables(decoder: pocketsphinx.Decoder, utterance: Utterance, english: Language) -> Tiers:
    """Its phone recogniser's output, split by maximal onset between pauses."""
    hear(decoder, utterance)
    phones = [Label(s.word, s.start_frame / 100, (s.end_frame + 1) / 100) for s in decoder.seg()]
    syllables = []
    for spoken, group in itertools.groupby(phones, lambda p: p.symbol in english.phone_set.phones):
        if not spoken:
            continue
        run = list(group)
        for syllable in english.syllabifier.split([each.symbol for each in run]):
            size = len(list(syllable.placed()))
            syllables.append(Label("", run[0].start, run[size - 1].end))
            run = run[size:]
    return {"syllables": syllables}


def show(name: str, figures: dict[str, float]) -> None:
    print(
        f"{name:24}", ", ".join(f"{key} {value:.1f}" for key, value in figures.items()), flush=True
    )


def compare(timit: str, cache: str) -> None:
    model = sylasr.load_model()
    english = model.language
    entries = open_corpus(timit, Problems()).entries
    utterances = open_utterances(entries, Problems(), True)
    references = {entry.id: reference_tiers(entry, english.syllabifier) for entry in entries}
    durations = {each.id: each.supervision.duration for each in utterances}
    start = time.perf_counter()
    ours = sylasr.align(timit, model, cache_dir=cache).annotations
    speed = {"speed": sum(durations.values()) / (time.perf_counter() - start)}
    tiers = {key: each.tiers for key, each in ours.items()}
    show("sylasr align", alignment_figures(references, tiers) | speed)
    start = time.perf_counter()
    ours = sylasr.syllabify(timit, model, cache_dir=cache).annotations
    speed = {"speed": sum(durations.values()) / (time.perf_counter() - start)}
    tiers = {key: each.tiers for key, each in ours.items()}
    show("sylasr syllabify", syllable_figures(references, tiers, durations) | speed)

    decoder = pocketsphinx.Decoder(lm=None, bestpath=False, loglevel="FATAL")
    theirs = {}
    start = time.perf_counter()
    for each in utterances:
        try:
            theirs[each.id] = peer_alignment(decoder, each, english.words(each.supervision.text))
        except RuntimeError:
            continue  # it counts as not aligned
    speeds = {"align": sum(durations[key] for key in theirs) / (time.perf_counter() - start)}
    show("PocketSphinx align", alignment_figures(references, theirs) | {"speed": speeds["align"]})
    phones = pocketsphinx.get_model_path("en-us/en-us-phone.lm.bin")
    decoder = pocketsphinx.Decoder(
        lm=None, allphone=phones, lw=2.0, beam=1e-20, pbeam=1e-20, loglevel="FATAL"
    )
    start = time.perf_counter()
    theirs = {each.id: peer_syllables(decoder, each, english) for each in utterances}
    speeds["syllabify"] = sum(durations.values()) / (time.perf_counter() - start)
    figures = syllable_figures(references, theirs, durations)
    show("PocketSphinx syllables", figures | {"speed": speeds["syllabify"]})


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        compare(str(corpus("timit-sample")), folder)
