"""The timed results of `decode`: where they go, their annotations, and their summary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sylasr._base import PathLike, require
from sylasr.corpus import (
    Annotation,
    Corpus,
    OneFile,
    Output,
    Utterance,
    annotate,
    format_named_by,
    gathered,
    in_turns,
    with_own_text,
)
from sylasr.search import DecodeOptions, Decoding, ModularOptions, Recognised
from ._summary import files_lines


@dataclass(frozen=True)
class TimedDecoding(Decoding):
    """What `decode` gives when it is asked for timed results.

    Attributes:
        annotations: By id, as `align` gives them. Each has its `turns`.
        written, backups: The files that were written, and the older ones that were kept.
    """

    annotations: dict[str, Annotation] = field(default_factory=dict)
    written: list[Path] = field(default_factory=list)
    backups: list[Path] = field(default_factory=list)

    def summary(self, output: object) -> str:
        """Say in a few lines what was done, and where it is."""
        results = self.annotations.values()
        turns = [turn for each in results for turn in each.turns if any(turn.tiers.values())]
        tier = turns[0].main_tier if turns else "words"
        first = (
            f"Decoded {len({turn.utterance.recording.id for turn in turns})} recording(s) into "
            f"{output}: {len(turns)} turn(s), {len({turn.speaker for turn in turns})} speaker(s), "
            f"{sum(len(turn.tiers[tier]) for turn in turns)} {tier.removesuffix('s')}(s)."
        )
        return "\n".join([first, *files_lines(self.written, self.backups)])


def require_times(options: DecodeOptions, modular: ModularOptions | None) -> None:
    """Refuse the ways to decode that give no single path through the sound."""
    untimed = {
        "--modular and --lattices": modular is not None,
        "decode.look_up": options.look_up,
        "--nbest": options.nbest > 1,
    }
    for name, is_used in untimed.items():
        require(
            not is_used,
            f"there are no timed results with {name}. Leave that out, or write plain text: give "
            "-o a .txt file, and no decode.formats.",
        )


def open_output(
    output: PathLike, corpus: Corpus, formats: Sequence[str], by_recording: bool
) -> Output:
    """A folder if there are `formats`, and otherwise one file."""
    if formats:
        return Output(output, corpus, formats, by_recording)
    kind = format_named_by(output)
    require(
        kind,
        f"{output} names no timed format. End it in one, such as .TextGrid, or give formats to "
        "make it a folder. For plain text, use the result's to_text().",
    )
    return OneFile(output, corpus, str(kind))


def annotations_of(
    results: Mapping[str, Recognised],
    utterances: Sequence[Utterance],
    corpus: Corpus,
    by_recording: bool,
) -> dict[str, Annotation]:
    """Place the results in their recordings. A turn that gave nothing stays, with no labels."""
    entries = {entry.id: entry for entry in corpus.entries}
    kinds = dict.fromkeys(tier for each in results.values() for tier in each.tiers)
    nothing = Recognised({kind: [] for kind in kinds})
    turns = {}
    for utterance in utterances:
        result = results.get(utterance.id, nothing)
        others = dict(result.confidences)
        of_words = others.pop("words", [])
        turn = annotate(utterance, entries[utterance.id], corpus.source, result.tiers, of_words)
        turns[utterance.id] = with_own_text(replace(turn, other_confidences=others))
    uncut = {name for name, entry in entries.items() if entry.is_turn}
    return {
        name: in_turns(annotation, uncut)
        for name, annotation in gathered(turns, corpus, by_recording).items()
        if any(annotation.tiers.values())
    }
