"""Files for speech that none holds yet, so that a manifest can name it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from sylasr._base import file_name, replacing
from ._audio import open_recording
from ._entry import Label, stand_in
from ._tracks import Clip, Track
from ._utterance import Utterance, alignment_items, features_on_disk

_BLOCK_SECONDS = 60


def saved(utterance: Utterance, folder: Path, part: str) -> Utterance:
    """The utterance itself, or one with a file of its own in `audio/PART` or `features/PART`."""
    name = Path(file_name(part), file_name(utterance.id))
    if utterance.tracks:
        return _with_audio_file(utterance, Path(folder, "audio", f"{name}.wav"))
    if utterance.no_audio and features_on_disk(utterance) is None:
        return _with_features_file(utterance, Path(folder, "features", f"{name}.npy").absolute())
    return utterance


def _with_audio_file(utterance: Utterance, path: Path) -> Utterance:
    rate = utterance.recording.sampling_rate
    # As floats, since a mix may pass full scale.
    with (
        replacing(path) as draft,
        soundfile.SoundFile(draft, "w", rate, 1, "FLOAT", format="WAV") as sound,
    ):
        for start in utterance.block_starts(_BLOCK_SECONDS):
            sound.write(utterance.samples(start, start + _BLOCK_SECONDS))
    recording = open_recording(path, utterance.id)
    return replace(_from_zero(utterance, recording.duration), recording=recording)


def _with_features_file(utterance: Utterance, path: Path) -> Utterance:
    old = utterance.stored[0].clip.fbanks
    duration = utterance.supervision.duration
    frames = max(int(duration / old.frame_shift + 0.5 + 1e-9), 1)
    with replacing(path) as draft, draft.open("wb") as file:
        np.save(file, utterance.stored_fbanks(frames, old.frame_shift))
    features = replace(old, num_frames=frames, start=0.0, duration=duration)
    features.recording_id = utterance.id
    features.storage_type = "numpy_files"
    features.storage_path = str(path.parent)
    features.storage_key = path.name
    clip = Clip(utterance.id, utterance.id, utterance.no_audio, features, [0], 0.0, duration)
    return replace(
        _from_zero(utterance, duration),
        recording=stand_in(utterance.id, old.sampling_rate, duration, [0]),
        stored=(Track(clip, [0], 0.0, duration),),
    )


def _from_zero(utterance: Utterance, duration: float) -> Utterance:
    """The utterance as the whole of a recording that has its id."""
    old = utterance.supervision
    labels = {
        tier: [Label(symbol, start - old.start, end - old.start) for symbol, start, end in rows]
        for tier, rows in utterance.labels.items()
    }
    segment = replace(old, recording_id=old.id, start=0.0, duration=duration, channel=0)
    segment.alignment = alignment_items(labels)
    return replace(utterance, supervision=segment, labels=labels, tracks=(), stored=())
