"""lhotse cuts of the tone corpus, for tests."""

import numpy as np
import soundfile
from lhotse import CutSet, Fbank, FbankConfig, MonoCut, Recording, SupervisionSegment

RATE = 8000


def cuts_of(folder):
    """A cut for each file of a tree, whose supervision has the file's id."""
    cuts = []
    for path in sorted(folder.glob("*/*.wav")):
        recording = Recording.from_file(path, f"rec-{path.stem}")
        said = {"text": path.with_suffix(".txt").read_text().strip(), "speaker": path.parent.name}
        segment = SupervisionSegment(path.stem, recording.id, 0, recording.duration, **said)
        cuts.append(MonoCut(f"cut-{path.stem}", 0, segment.duration, 0, [segment], None, recording))
    return CutSet.from_cuts(cuts)


def noise_cut(path, seconds, spans=(), channels=1, level=0.1, rate=RATE):
    """A cut of white noise, with a supervision for each (id, start, duration)."""
    rng = np.random.default_rng(list(path.stem.encode()))
    soundfile.write(path, rng.normal(0, level, (round(seconds * rate), channels)), rate)
    cut = Recording.from_file(path).to_cut()
    cut.supervisions = [SupervisionSegment(i, path.stem, *span, text=i) for i, *span in spans]
    return cut


def with_fbanks(cuts, folder, filters=80, **storage):
    cuts = CutSet.from_cuts(cuts)
    fbank = Fbank(FbankConfig(sampling_rate=cuts[0].sampling_rate, num_filters=filters))
    return cuts.compute_and_store_features(fbank, folder, progress_bar=False, **storage).to_eager()
