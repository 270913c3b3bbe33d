"""Results as they are finished: their files, their records, their problems and their counts."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sylasr._base import PathLike, log
from sylasr.corpus import Annotation, Corpus, Output, gathered, output_groups
from sylasr.phonology import SpeltLanguage, entries_of, lexicon_text
from sylasr.search import TIERS
from ._corrections import EDITED
from ._options import AlignOptions
from ._records import Records, digest, file_hashes
from ._result import Aligning, Counts, Doubt
from ._review import REVIEW, review, review_text
from ._slack import seem_shifted, without_neighbours
from ._texts import Texts
from ._turns import Outcome, Turn

_SHIFTED = (
    "In %d recording(s), such as %s, many turns start or end in the midst of speech. If their "
    "times are rough, as in subtitles, add align.slack=0.5."
)
_CHANGED = (
    "%s had been corrected, and is aligned anew. Your version is now %s. To go on from it, put it "
    "beside the audio under its old name, and add align.keep=words."
)
_PASSED_OVER = (
    "%s may hold corrections, but the words were taken from %s. Your version is now %s. To go on "
    "from it, put it in the place of that file, under its old name."
)
_LEXICON = "lexicon.txt"
_WRITTEN = "The pronunciations are in %s. To change any, edit it and add --lexicon %s."
_MOST_CHANGES_SAID = 3


class Results:
    """Takes the results in turn, whether they are new or those of an earlier run.

    Attributes:
        turns: Those that make each result, by its id.
        waiting: The ids of the results that no earlier run has left as this one would.
    """

    def __init__(
        self,
        corpus: Corpus,
        by_recording: bool,
        texts: Texts,
        options: AlignOptions,
        files: Output | None,
        records: Records,
    ) -> None:
        self._corpus = corpus
        self._by_recording = by_recording
        self._texts = texts
        self._options = options
        self._files = files
        self._records = records
        self._groups = output_groups(corpus, by_recording)
        self.turns = {
            name: [texts.turns[entry.id] for entry in entries if entry.id in texts.turns]
            for name, entries in self._groups.items()
        }
        self._keys = {name: records.key(turns) for name, turns in self.turns.items()}
        self._earlier: dict[str, dict[str, Outcome]] = {}
        self._edited: set[Path] = set()
        for name in self._groups:
            self._recall(name)
        self.waiting = {name for name, turns in self.turns.items() if turns} - self._earlier.keys()
        self._annotations: dict[str, Annotation] = {}
        self._doubts: list[Doubt] = []
        self._shifted: list[str] = []
        self._counted: dict[str, list[tuple[Turn, Outcome]]] = {}
        self._changes_said = 0

    def _own_files(self, name: str) -> list[Path]:
        return self._files.own_files(name) if self._files else []

    def _recall(self, name: str) -> None:
        key, record = self._records.last("result", name)
        if record is None:
            return
        paths = self._own_files(name)
        hashes = file_hashes(paths)
        if key == self._keys[name] and hashes == record["files"]:
            self._earlier[name] = {
                i: Outcome.from_json(each) for i, each in record["turns"].items()
            }
        else:
            is_undone = record.get("revised") and not self._options.revises
            untouched = [] if is_undone else record.get("files", [])
            compared = zip(paths, hashes, strict=True)
            self._edited.update(path for path, now in compared if now not in untouched)

    def add(self, name: str, outcomes: Mapping[str, Outcome]) -> None:
        """Write a result and tell its problems. `outcomes` has its turns' if it was waiting."""
        turns = self.turns[name]
        if name in self._earlier:
            outcomes = self._earlier[name]
        else:
            outcomes = {turn.id: outcomes[turn.id] for turn in turns}
            if self._options.slack and not self._options.revises:
                outcomes = without_neighbours(outcomes)
        aligned = [(turn, outcomes[turn.id]) for turn in turns if outcomes[turn.id].tiers]
        entries = self._groups[name]
        file = turns[0].utterance.recording.sources[0].source if turns else ""
        if aligned:
            annotation = self._annotation(aligned)
            self._annotations[annotation.id] = annotation
            if name in self._earlier or self._write(name, annotation, outcomes):
                self._counted[name] = [(turn, outcomes[turn.id]) for turn in turns]
                file = next(iter(self._own_files(name)), file)
        doubts, problems = review(name, Path(file), entries, self._texts, outcomes)
        self._doubts += doubts
        for problem in problems:
            self._corpus.problems.report(problem.name, problem.cause)
        if not (self._options.slack or self._options.revises) and seem_shifted(turns, outcomes):
            self._shifted.append(name)

    def _annotation(self, aligned: list[tuple[Turn, Outcome]]) -> Annotation:
        kinds = [kind for kind in self._options.tiers if kind in TIERS]
        if self._options.revises:
            # What the corrected file holds is not dropped for want of asking.
            held = {kind for turn, _ in aligned if turn.corrected for kind in turn.corrected.tiers}
            wanted = {"words", *kinds, *held}
            kinds = [kind for kind in TIERS if kind in wanted]
        annotations = {}
        for turn, outcome in aligned:
            shown = replace(outcome, tiers={kind: outcome.tiers.get(kind, []) for kind in kinds})
            annotations[turn.id] = shown.annotation(turn, self._corpus.source)
        (annotation,) = gathered(annotations, self._corpus, self._by_recording).values()
        return annotation

    def _write(self, name: str, annotation: Annotation, outcomes: Mapping[str, Outcome]) -> bool:
        files = self._files
        if files is None:
            return True
        backups = len(files.backups)
        if not files.write_own_files(annotation):
            return False
        for backup in files.backups[backups:]:
            original = backup.with_suffix("")
            is_corrected = original in self._edited and original.suffix in EDITED
            is_read = original == annotation.timed_file
            if is_corrected and not is_read and self._changes_said < _MOST_CHANGES_SAID:
                self._changes_said += 1
                if self._options.revises:
                    log.warning(_PASSED_OVER, original, annotation.timed_file, backup)
                else:
                    log.warning(_CHANGED, original, backup)
        record = {
            "files": file_hashes(self._own_files(name)),
            "revised": self._options.revises,
            "turns": {turn: vars(outcome) for turn, outcome in outcomes.items()},
        }
        # What kept a turn's audio from being read may have passed by the next run.
        if all(outcome.tiers for outcome in outcomes.values()):
            self._records.keep("result", name, self._keys[name], record)
        return True

    def finish(self, lexicon: PathLike | None, is_lent: bool) -> Aligning:
        """Write what holds all the results together.

        Args:
            lexicon: The user's.
            is_lent: Whether the model is another language's, and so has no lexicon to show.
        """
        if self._shifted:
            log.warning(_SHIFTED, len(self._shifted), self._shifted[0])
        files = self._files
        guessed = self._texts.guessed
        doubts = sorted(self._doubts, key=lambda doubt: -doubt.severity)
        done = Aligning(self._annotations, guessed, [], doubts, self._counts())
        if files and self._annotations:
            files.write_tables(self._annotations)
            files.add_words("dictionary_of_guesses.txt", guessed)
            if is_lent or isinstance(self._texts.language, SpeltLanguage):
                self._write_lexicon(files, lexicon)
            path = self._write_review(files, doubts)
            done = replace(done, review=path, written=files.written, backups=files.backups)
        return replace(done, problems=list(self._corpus.problems))

    def _write_lexicon(self, files: Output, given: PathLike | None) -> None:
        """Show how words that were read from their spelling are said, for the user to correct."""
        language = self._texts.language
        if self._options.input != "words":
            return
        path = files.folder / _LEXICON
        texts = [turn.utterance.supervision.text for turn in self._texts.turns.values()]
        is_given = given and Path(given).resolve() == path.resolve()
        # A span is of one recording, and the file has the words of the others too.
        if is_given or (self._options.span and path.exists()):
            entries = entries_of(language, texts)
            files.add_words(_LEXICON, {word: each[0].written for word, each in entries.items()})
        elif text := lexicon_text(language, texts):
            files.write(_LEXICON, text)
            log.info(_WRITTEN, path, path)

    def _write_review(self, files: Output, doubts: list[Doubt]) -> Path | None:
        """Replace an old list. It gets a backup if it was edited, or was of other recordings."""
        path = files.folder / REVIEW
        key = digest(list(self._groups))
        if self._records.recall("review", "", key) == file_hashes([path]):
            with suppress(OSError):
                path.unlink()
        if not (doubts or path.exists()):
            return None
        files.write(REVIEW, review_text(doubts, files.folder))
        self._records.keep("review", "", key, file_hashes([path]))
        return path

    def _counts(self) -> Counts:
        pairs = [pair for own in self._counted.values() for pair in own]
        turns = [turn for turn, outcome in pairs if any(outcome.tiers.values())]
        return Counts(
            results=len(self._counted),
            recordings=len({turn.utterance.recording.id for turn in turns}),
            turns=sum(turn.entry.is_turn for turn in turns),
            utterances=sum(not turn.entry.is_turn for turn in turns),
            speakers=len({turn.speaker for turn in turns}),
            words=sum(outcome.words for _, outcome in pairs),
            words_without_phones=sum(outcome.words_without_phones for _, outcome in pairs),
            words_left_out=sum(outcome.words_left_out for _, outcome in pairs),
            skipped=len(self._earlier),
        )
