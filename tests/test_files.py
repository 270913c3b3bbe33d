import gzip
import unicodedata

import pytest

from sylasr import SylasrError
from sylasr._files import read_text, replacing

KOREAN, FRENCH = "안녕 하세요\n둘\n", "café crème\nœuf d’été\n"


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (KOREAN.encode("utf-8-sig"), KOREAN),
        (KOREAN.replace("\n", "\r\n").encode("utf-16"), KOREAN),
        (FRENCH.encode("utf-16-be"), FRENCH),
        (FRENCH.encode("utf-32"), FRENCH),
        (KOREAN.encode("euc-kr"), KOREAN),
        (FRENCH.encode("cp1252"), FRENCH),
        ("don’t".encode("cp1252"), "don’t"),
        (unicodedata.normalize("NFD", KOREAN).encode(), KOREAN),
        (gzip.compress(FRENCH.encode(), mtime=0), FRENCH),
    ],
)
def test_text_as_people_save_it(tmp_path, data, text):
    (tmp_path / "text").write_bytes(data)
    assert read_text(tmp_path / "text") == text


@pytest.mark.parametrize("data", [bytes(64), b"\x1f\x8b\x08cut", b"\x81\x8d\x8f"])
def test_other_bytes_are_refused_by_name(tmp_path, data):
    (tmp_path / "odd.txt").write_bytes(data)
    with pytest.raises(SylasrError, match=r"odd\.txt"):
        read_text(tmp_path / "odd.txt")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "out") as draft:
        draft.write_text("ne")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
