"""The phonetic study of F0 after consonants, as a recipe's stage."""

import json
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatch

from sylasr._errors import Problems
from sylasr._files import read_text, write_text
from sylasr.corpus._corpus import Utterance
from sylasr.experiments._config import Study
from sylasr.experiments._experiment import Experiment
from sylasr.features._store import FeatureStore
from sylasr.search._transcripts import force_align
from sylasr.tasks._segmental_f0 import write_study
from sylasr.tasks._vowels import Vowel, measure_vowels


def run_study(experiment: Experiment, study: Study) -> list[tuple[str, str, str, float]]:
    """Writes `study/`, and returns its rows of results."""
    folder = experiment.folder / "study"

    def vowels(utterances: Sequence[Utterance], problems: Problems) -> list[Vowel]:
        names = {each: each.supervision.speaker.rpartition("/")[2] for each in utterances}
        kept = [u for u in utterances if not any(fnmatch(names[u], p) for p in study.exclude)]
        session = experiment.session(study.model, kept, problems)
        alignments = force_align(session)
        readable = [item.utterance for item in session.store.items]
        options = replace(session.model.features, pitch=True)
        pitches = FeatureStore(readable, options, experiment.cache, problems)
        return measure_vowels(pitches, alignments, session.model.language.phone_set)

    def work(problems: Problems) -> None:
        tests = {name: vowels(each, problems) for name, each in experiment.tests.items()}
        figures = write_study(vowels(experiment.train, problems), tests, folder)
        write_text(folder / "figures.json", json.dumps([["f0_study", *row] for row in figures]))

    inputs = experiment.trained(study.model), experiment.train_inputs, experiment.test_inputs, study
    experiment.stage("study", inputs, folder, work)
    return json.loads(read_text(folder / "figures.json"))
