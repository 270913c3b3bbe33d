import pytest

from sylasr._base._errors import Problems
from sylasr.corpus._opening import open_corpus
from sylasr.experiments.studies._segmentation import reference_tiers
from sylasr.phonology._languages import make_language
from sylasr.scoring._boundaries import SyllableScore, matched_errors

TRUTH = [("s", 0.1, 0.3), ("s", 0.3, 0.5), ("s", 0.7, 0.9)]


def figures(guesses):
    score = SyllableScore()
    score.add(TRUTH, guesses, 1.0)
    return list(score.figures().values())


def test_syllable_measures_by_hand():
    assert figures(TRUTH) == [100, 100, 0, 0, 0]
    late = [(s, start + 0.01, end + 0.01) for s, start, end in TRUTH]
    assert figures(late) == pytest.approx([100, 100, 0, 0, 10])
    # One boundary in five is lost: recall 0.8, and over-segmentation -0.2.
    merged = figures([("s", 0.1, 0.5), TRUTH[2]])
    assert merged[:4] == pytest.approx([800 / 9, 100 - 50 * 0.08**0.5, 100 / 3, 100 / 3])
    split = figures([*TRUTH[:2], ("s", 0.7, 0.73), ("s", 0.73, 0.9)])
    assert split[0::2][:2] + split[3:4] == pytest.approx([1000 / 11, 100 / 3, 100 / 3])
    assert figures([])[0::2][:2] == [0, 100]


def test_only_matching_labels_are_compared():
    reference = [("a", 0, 1), ("b", 1, 2), ("c", 2, 3)]
    assert matched_errors(
        reference, [("a", 0, 1.5), ("x", 1.5, 2), ("y", 2, 2.25), ("c", 2.25, 3)]
    ) == [0, 0.5, 0.25, 0]


def test_a_tie_skips_the_last_label_of_the_reference():
    # Matching either a or b costs two edits.
    assert matched_errors(
        [("a", 0, 1), ("b", 1, 3), ("a", 3, 4)], [("b", 0, 2), ("a", 2, 3), ("b", 3, 4)]
    ) == [2, 2, 2, 1]


def test_timit_labels_become_references(tmp_path):
    phones = "h# q ix n tcl t ae kcl tcl t bcl b aa dx el h#"
    (tmp_path / "A.WAV").touch()
    (tmp_path / "A.TXT").write_text("0 25600 Intact bottle.\n")
    (tmp_path / "A.PHN").write_text(
        "".join(f"{1600 * n} {1600 * n + 1600} {p}\n" for n, p in enumerate(phones.split()))
    )
    (tmp_path / "A.WRD").write_text("1600 16000 intact\n16000 24000 bottle\n")
    (entry,) = open_corpus(tmp_path, Problems(), layout="timit").entries
    tiers = reference_tiers(entry, make_language("en").syllabifier)
    assert entry.text == "Intact bottle."
    assert " ".join(each.symbol for each in tiers["phones"]) == "IH N T AE K T B AA T L"
    assert [each[1:] for each in tiers["syllables"]] == [(0.2, 0.4), (0.4, 1), (1, 1.3), (1.3, 1.5)]
