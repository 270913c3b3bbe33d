"""Set wav2vec2_ctc.py beside torchaudio's aligner and its flashlight decoder.

    python examples/wav2vec2_ctc_peers.py LibriSpeech/train-clean-5 LibriSpeech/test-clean work

The first folder's texts make a trigram. Each decoder's weights are chosen on the first half of the
second folder's speakers, and the other half is reported. It needs `pip install flashlight-text`.
"""

import argparse
import math
import time
from functools import partial
from itertools import groupby, product
from pathlib import Path

import torch
import torchaudio
import wav2vec2_ctc as example
from torchaudio.models.decoder import ctc_decoder

from sylasr.graphs import NgramModel, arpa
from sylasr.scoring import ErrorCounts, count_all

LM_WEIGHTS = 0.5, 1.0, 2.0
WORD_PENALTIES = 0.0, 3.0
MOST_TUNING = 30  # utterances
MOST_REPORTED = 60


def tokens():
    columns = example.processor().tokenizer.get_vocab()
    return sorted(columns, key=columns.get)


def write_trigram(texts, path):
    path.write_text(NgramModel.kneser_ney([text.split() for text in texts], 3).to_arpa())


def torchaudio_tokens(scores, symbols):
    """Each token's symbol, first frame, end frame and confidence."""
    names = tokens()
    targets = torch.tensor([[names.index(symbol) for symbol in symbols]])
    path, chances = torchaudio.functional.forced_align(scores[None], targets)
    spans = torchaudio.functional.merge_tokens(path[0], chances[0].exp())
    return [(names[span.token], span.start, span.end, span.score) for span in spans]


def torchaudio_words(scores, text):
    """Each word's first frame and end frame."""
    spans = torchaudio_tokens(scores, "|".join(text.split()) + "|")
    words = [list(run) for parts, run in groupby(spans, lambda span: span[0] == "|") if not parts]
    return [(word[0][1], word[-1][2]) for word in words]


def in_frames(spans):
    return [tuple(round(t / example.FRAME_SHIFT) for t in (s.start, s.end)) for s in spans]


def flashlight(scores, model, lm_weight, word_penalty, beam_size=500):
    lexicon = model.with_suffix(".lexicon")
    words = list(arpa(model).symbols)[1:]
    lexicon.write_text("".join(f"{word} {' '.join(word)} |\n" for word in words))
    decoder = ctc_decoder(
        str(lexicon),
        tokens(),
        str(model),
        beam_size=beam_size,
        lm_weight=lm_weight * math.log(10),  # KenLM's logs are to the base 10
        word_score=-word_penalty,
        blank_token="<pad>",
    )
    return [" ".join(decoder(each[None])[0][0].words) for each in scores]


def ours(scores, graph, lm_weight, word_penalty):
    return [each.text for each in example.decode(scores, graph, lm_weight, word_penalty)]


def greedy(scores):
    return [example.processor().decode(each.argmax(1)) for each in scores]


def errors(texts, heard):
    references = {str(place): text.split() for place, text in enumerate(texts)}
    hypotheses = {str(place): text.split() for place, text in enumerate(heard)}
    return sum(count_all(references, hypotheses).values(), ErrorCounts())


def cached_scores(path, folder):
    if not (kept := folder / f"{path.stem}.pt").exists():
        torch.save(example.listen(path), kept)
    return torch.load(kept)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("text", "speech", "work"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    model = options.work / "trigram.arpa"
    write_trigram(example.read_speech(options.text)[1].values(), model)
    graph = example.decoding_graph(model)
    audio, texts = example.read_speech(options.speech)
    speakers = sorted({name.split("-")[0] for name in texts}, key=int)

    def sample(chosen, most):
        names = [name for name in texts if name.split("-")[0] in chosen]
        names = names[:: max(len(names) // most, 1)][:most]
        return [cached_scores(audio[n], options.work) for n in names], [texts[n] for n in names]

    tuning_scores, tuning_texts = sample(speakers[: len(speakers) // 2], MOST_TUNING)
    scores, said = sample(speakers[len(speakers) // 2 :], MOST_REPORTED)

    words = [span for each in example.align(scores, said) for span in in_frames(each.words)]
    theirs = [span for pair in zip(scores, said, strict=True) for span in torchaudio_words(*pair)]
    alike = sum(ours == other for ours, other in zip(words, theirs, strict=True))
    print(f"{len(said)} utterances; {alike} of {len(words)} words have torchaudio's frames")
    print(f"no lexicon: {errors(said, greedy(scores)).error_rate:.2f}%", flush=True)
    decoders = {
        "sylasr": partial(ours, graph=graph),
        "flashlight": partial(flashlight, model=model),
    }
    for name, decode in decoders.items():
        grid = [{"lm_weight": w, "word_penalty": p} for w, p in product(LM_WEIGHTS, WORD_PENALTIES)]
        tried = [errors(tuning_texts, decode(tuning_scores, **each)).errors for each in grid]
        weights = grid[tried.index(min(tried))]
        start = time.process_time()
        counts = errors(said, decode(scores, **weights))
        spent = time.process_time() - start
        result = f"{counts.errors} errors, {counts.error_rate:.2f}%, {spent:.1f} s of CPU"
        print(f"{name}: {result}, with {weights} from the errors {tried}", flush=True)


if __name__ == "__main__":
    main()
