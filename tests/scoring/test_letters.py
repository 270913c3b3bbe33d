import unicodedata

import pytest

import sylasr


@pytest.mark.parametrize(
    ("said", "heard", "letters", "errors"),
    [
        ("kitten", "sitting", 6, 3),
        ("Wana mgambo, (laughs) tu.", "wanam gambo tu", 12, 0),
        ("ng'ombe", "ng ombe", 6, 0),
        ("ẹ̀kọ́", "ẹkọ́", 3, 1),
        ("ẹ̀kọ́", unicodedata.normalize("NFD", "Ẹ̀KỌ́"), 3, 0),
        ("किताब", "कताब", 3, 1),
        ("한국 말", "한굴말", 3, 1),
        ("a { big / large } cat", "alarge cat", 9, 0),
    ],
)
def test_a_letter_with_its_marks_is_one_and_spaces_are_none(said, heard, letters, errors):
    total = sylasr.score([said], [heard], unit="letter").total
    assert (total.tokens, total.errors) == (letters, errors)


def test_the_command_counts_letters(cli, tmp_path):
    (tmp_path / "ref").write_text("u1 habari yako\n")
    (tmp_path / "hyp").write_text("u1 habariyangu\n")
    done = cli("score", tmp_path / "ref", tmp_path / "hyp", "--unit", "letter")
    assert "Letter errors 30.00% [3 / 10, 2 sub, 0 del, 1 ins]" in done.out
