import shutil
from itertools import pairwise
from xml.etree import ElementTree

import pympi
import pytest
from results import in_praat, silence, write

from sylasr.corpus import Label, Tier, textgrid_text


@pytest.fixture
def story(tmp_path):
    """Two speakers, with a vocabulary, a gloss, a picture, and a sound that is offset by 0.5 s."""
    audio = silence(tmp_path / "in/day 1.wav")
    audio.with_name("notes.pdf").touch()
    eaf = pympi.Eaf(author="Kim")
    eaf.remove_tier("default")
    eaf.add_linked_file("file:///C:/old/day 1.wav", "./day 1.wav", "audio/x-wav", time_origin=500)
    eaf.add_secondary_linked_file("file:///C:/old/notes.pdf", "./notes.pdf", "unknown")
    eaf.add_language("eng")
    eaf.add_controlled_vocabulary("moods")
    eaf.add_cv_entry("moods", "glad", [("glad", "eng", None)])
    eaf.add_linguistic_type("gloss", "Symbolic_Association", timealignable=False)
    for name, start, text in (("Ann", 1000, "mat sit"), ("Bob", 2000, "tam")):
        eaf.add_tier(f"tx@{name}", part=name)
        eaf.add_annotation(f"tx@{name}", start, start + 2000, text)
    eaf.add_tier("translation", "gloss", "tx@Ann", part="Ann")
    eaf.add_ref_annotation("translation", "tx@Ann", 1500, "cafe\u0301 <&>")
    eaf.to_file(str(audio.with_suffix(".eaf")))
    return audio.with_suffix(".eaf")


def contents(element):
    return element.tag, element.attrib, (element.text or "").strip()


def test_the_users_file_is_kept_whole(story, tmp_path):
    write(story.parent, tmp_path / "out", ["eaf"])
    result = tmp_path / "out/day 1.eaf"
    new = [contents(each) for each in ElementTree.parse(result).iter()]
    remaining = iter(new)
    for element in ElementTree.parse(story).iter():
        if "DESCRIPTOR" not in element.tag and element.get("NAME", "")[:8] != "lastUsed":
            assert contents(element) in remaining
    ids = [value for _, fields, _ in new for key, value in fields.items() if key.endswith("_ID")]
    assert len(ids) == len(set(ids))
    eaf = pympi.Eaf(str(result))
    assert eaf.get_annotation_data_for_tier("Ann - words") == [
        (1000, 2000, "mat"),
        (2000, 3000, "sit"),
    ]
    assert eaf.get_parameters_for_tier("Bob - phones")["PARTICIPANT"] == "Bob"
    assert dict(eaf.properties)["lastUsedAnnotationId"] == str(
        max(int(a[1:]) for a in eaf.annotations)
    )


def test_links_lead_from_the_results_folder_and_offsets_hold(story, tmp_path):
    write(story.parent, tmp_path / "out", ["eaf", "textgrid"])
    eaf = pympi.Eaf(str(tmp_path / "out/day 1.eaf"))
    assert eaf.media_descriptors == [
        {
            "MEDIA_URL": f"file://{tmp_path}/in/day 1.wav",
            "RELATIVE_MEDIA_URL": "../in/day 1.wav",
            "MIME_TYPE": "audio/x-wav",
            "TIME_ORIGIN": "500",
        }
    ]
    assert eaf.linked_file_descriptors[0]["RELATIVE_LINK_URL"] == "../in/notes.pdf"
    grid = in_praat(tmp_path / "out/day 1.TextGrid")
    assert grid["Bob - words"] == grid["tx@Bob"] == [("tam", 2.5, 4.5)]


def test_audio_that_the_file_does_not_name_is_played_first(story, tmp_path):
    story.with_suffix(".wav").unlink()
    silence(story.with_suffix(".flac"))
    write(story.parent, tmp_path / "out", ["eaf"])
    links = pympi.Eaf(str(tmp_path / "out/day 1.eaf")).media_descriptors
    assert [
        (each["RELATIVE_MEDIA_URL"], each["MIME_TYPE"], each["TIME_ORIGIN"]) for each in links
    ] == [
        ("../in/day 1.flac", "audio/flac", "500"),
        ("../in/day 1.wav", "audio/x-wav", "500"),
    ]


def test_a_second_run_gives_the_same_bytes_from_either_file(story, tmp_path):
    (result,) = write(story.parent, tmp_path / "out", ["eaf"]).written
    first = result.read_bytes()
    assert write(story.parent, tmp_path / "out", ["eaf"]).backups == []
    shutil.copy(result, story)
    write(story.parent, tmp_path / "out", ["eaf"])
    assert result.read_bytes() == first


def test_a_result_that_the_user_has_built_on_is_kept(story, tmp_path):
    (result,) = write(story.parent, tmp_path / "out", ["eaf"]).written
    eaf = pympi.Eaf(str(result))
    eaf.add_tier("pos", "gloss", "Bob - words")
    eaf.add_ref_annotation("pos", "Bob - words", 2500, "noun")
    story.unlink()
    eaf.to_file(str(story))
    for _ in range(2):
        write(story.parent, tmp_path / "out", ["eaf"])
        shutil.copy(result, story)
    again = pympi.Eaf(str(result))
    assert set(again.tiers) - set(eaf.tiers) == {"Bob - words 2"}
    assert again.get_annotation_data_for_tier("pos") == [(2000, 4000, "noun", "tam")]


def test_another_format_becomes_a_valid_elan_file(tmp_path):
    audio = silence(tmp_path / "in/take.wav")
    mine = [Tier("ann", [Label("a b c", 1, 2)]), Tier("tones", [Label("H*\x07", 1.5, 1.5)], True)]
    audio.with_suffix(".TextGrid").write_text(textgrid_text(mine, 0, 10))
    edges = pairwise([0.1, 0.1002, 0.1004, 0.5])
    words = [Label(word, *span) for word, span in zip("abc", edges, strict=True)]
    write(audio.parent, tmp_path / "out", ["eaf"], timing=lambda _: {"words": words})
    eaf = pympi.Eaf(str(tmp_path / "out/take.eaf"))
    assert {name: eaf.get_annotation_data_for_tier(name) for name in ("words", "ann", "tones")} == {
        "words": [(1100, 1101, "a"), (1101, 1102, "b"), (1102, 1500, "c")],
        "ann": [(1000, 2000, "a b c")],
        "tones": [(1500, 1501, "H*\ufffd")],
    }
    assert eaf.media_descriptors[0]["RELATIVE_MEDIA_URL"] == "../in/take.wav"
    assert list(eaf.timeslots.values()) == sorted(eaf.timeslots.values())
    tags = [each.tag for each in ElementTree.parse(tmp_path / "out/take.eaf").getroot()]
    assert tags == ["HEADER", "TIME_ORDER", *["TIER"] * 4, *["LINGUISTIC_TYPE"] * 2]
