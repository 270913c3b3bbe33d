"""Files for speech that none holds yet, so that a manifest can name it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from lhotse import Recording

from sylasr._base import file_name, replacing
from ._audio import needs_decoder, open_recording, read_channels
from ._entry import Label, stand_in
from ._tracks import Clip, Track
from ._utterance import Utterance, alignment_items, features_on_disk

_BLOCK_SECONDS = 60
_MOST_WAV_BYTES = 2**32 - 2**16


def saved(utterance: Utterance, folder: Path, part: str, copies: dict[str, Recording]) -> Utterance:
    """The utterance itself, or one with a file of its own in `audio/PART` or `features/PART`.

    Args:
        copies: The part's recordings that have been saved as WAV so far, by id. It is added to.
    """
    name = Path(file_name(part), file_name(utterance.id))
    if utterance.tracks:
        return _with_audio_file(utterance, Path(folder, "audio", f"{name}.wav"))
    if utterance.no_audio and features_on_disk(utterance) is None:
        return _with_features_file(utterance, Path(folder, "features", f"{name}.npy").absolute())
    recording = utterance.recording
    is_plain = recording.channel_ids == list(range(recording.num_channels))
    if is_plain and utterance.has_audio and any(map(needs_decoder, utterance.files)):
        if recording.id not in copies:
            path = Path(folder, "audio", file_name(part), f"{file_name(recording.id)}.wav")
            copies[recording.id] = _as_wav(recording, path)
        return replace(utterance, recording=copies[recording.id])
    return utterance


def _as_wav(recording: Recording, path: Path) -> Recording:
    """A copy of a video's sound or the like, which lhotse may not read, or not in time."""
    channels = recording.channel_ids
    rate = recording.sampling_rate
    kind = "WAV" if 2 * len(channels) * recording.num_samples < _MOST_WAV_BYTES else "RF64"
    with (
        replacing(path) as draft,
        soundfile.SoundFile(draft, "w", rate, len(channels), "PCM_16", format=kind) as sound,
    ):
        for first in range(0, recording.num_samples, _BLOCK_SECONDS * rate):
            sound.write(read_channels(recording, channels, first / rate, _BLOCK_SECONDS).T)
    return open_recording(path, recording.id)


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
