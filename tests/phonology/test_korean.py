import hashlib
import io
import sys
import unicodedata
from dataclasses import replace

import pytest
from brute_force import relation

import sylasr
from sylasr import HmmOptions, UnitOptions
from sylasr.graphs._grammar import transcript_graph
from sylasr.graphs._lexicon import lexicon_graph
from sylasr.models._compiler import spellings
from sylasr.phonology._languages import make_language
from sylasr.phonology._rules import read_rules
from sylasr.phonology._sounds import sounds_of
from sylasr.phonology._variants import Variation
from sylasr.phonology.korean._hangul import block, letters, phones
from sylasr.phonology.korean._spelling import pronounce
from sylasr.units._phones import Phones

KOREAN = make_language("ko")
RULES = {
    "cluster simplification": "값>갑 닭>닥 앉다>안따 읽고>일꼬 밟다>밥따 젊다>점따",
    "neutralisation": "잎>입 부엌>부억 낮>낟 맛없다>마덥따 겉옷>거돋",
    "liaison": "꽃이>꼬치 닭을>달글 없어>업써 좋아>조아 많이>마니 사람입니다>사라밈니다",
    "nasalisation": "국물>궁물 십육>심뉵 협력>혐녁 놓는>논는 생산량>생산냥 깻잎>깬닙",
    "tensing": "숙제>숙쩨 갈등>갈뜽 냇가>내까 옷감>옫깜 말도>말도 옮기다>옴기다",
    "aspiration": "싫다>실타 밝히다>발키다 못해>모태 닿소>다쏘",
    "palatalisation": "굳이>구지 같이>가치 닫히다>다치다",
    "lateralisation": "칼날>칼랄 신라>실라 뚫는>뚤른",
    "vowels": "희망>히망 가져>가저",
    "across words": "밥_먹어>밤_머거 꽃_위>꼬_뒤 할_수>할_쑤 옷_입다>온_닙따 밥_한>바_판",
}


@pytest.mark.parametrize("rule", RULES)
def test_obligatory_rules(rule):
    expected = dict(each.replace("_", " ").split(">") for each in RULES[rule].split())
    assert {word: pronounce(word) for word in expected} == expected


def test_every_pair_of_coda_and_onset_can_be_said():
    codas = {letters(chr(ord("가") + n))[2] for n in range(28)}
    onsets = {letters(chr(ord("가") + 588 * n))[0] for n in range(19)}
    for first in (block("ㅁ", "ㅏ", coda) for coda in codas):
        for second in (block(onset, vowel) for onset in onsets for vowel in "ㅏㅣ"):
            for gap in ("", " "):
                said = pronounce(first + gap + second)
                assert letters(said[0])[2] in ("", *"ㄱㄴㄷㄹㅁㅂㅇ")
                assert len(said) == 2 + len(gap)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2003년 6월 10일, 10월", "이천삼년 유월 십일 시월"),
        ("3명 20살 12시 30분 3개월 제 1장", "세명 스무살 열두시 삼십분 삼개월 제 일장"),
        ("13,000km 64.5% 100000000 0 010", "만삼천킬로미터 육십사점오퍼센트 일억 영 공일공"),
        ("“KBS”와 ＴＶ, ㄱ과 \u1161", "케이비에스와 티브이 기역과 아"),
        (unicodedata.normalize("NFD", "한글(을)…"), "한글을"),
        (
            "어제 3명 -5도 1/2 3:30 $5 1만큼",
            "어제 세명 마이너스 오도 이분의 일 세시 삼십분 오달러 일만큼",
        ),
        ("010-1234-5678 3~4명", "공일공 일이삼사 오육칠팔 삼 사명"),
        ("hello 좋아😀", "hello 좋아😀"),
    ],
)
def test_text_is_read_out(text, expected):
    assert " ".join(KOREAN.words(text)) == expected


def test_exceptions_hold_before_particles(tmp_path):
    (tmp_path / "mine").write_text("효과 효꽈\n꽃잎 꼰닙\n불세출 불세출\nTED 테드\n햇 h e t\n")
    words = ["효과가", "꽃잎이", "불세출", "ted를"]
    found = sylasr.g2p(words, "ko", form="hangul", lexicon=tmp_path / "mine").rows
    assert [said for _, said in found] == ["효꽈가", "꼰니피", "불세출", "테드를"]
    (tmp_path / "mine").write_text("햇 HH EH T\n")
    with pytest.raises(sylasr.SylasrError, match="neither Hangul nor Korean phones: EH"):
        sylasr.g2p(words, "ko", lexicon=tmp_path / "mine")


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], "k u ng m u l"),
        (["--hangul"], "궁물"),
        (["--romanised"], "kuk-mul"),
        (["--demisyllables"], "k+u- -u+ng m+u- -u+l"),
    ],
)
def test_the_command(cli, monkeypatch, flags, expected):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("국물\n\n좋아😀\n".encode())))
    done = cli("g2p", "--lang", "ko", *flags)
    assert (done.status, done.out) == (1, f"국물\t{expected}\n")
    assert "no pronunciation for '좋아😀'" in done.err


def test_each_phone_has_its_own_ipa():
    inventory = KOREAN.phone_set
    assert len(set(map(KOREAN.ipa, inventory.phones))) == len(inventory.phones)
    for manner in ("vowel", "stop", "affricate", "fricative", "nasal"):
        found = {p for p in inventory.phones if sounds_of(KOREAN.ipa(p))[-1].manner == manner}
        assert found == set(inventory.members(manner))
    assert "".join(map(KOREAN.ipa, phones("평창"))) == "pʰjʌŋt͡ɕʰaŋ"


def test_particles_are_split_and_joined_again():
    korean = make_language("ko", morphemes=True)
    tokens = korean.words("학교에는 닭이 있었습니다.")
    assert tokens == ["학교", "+에", "+는", "닭", "+이", "있었습니다"]
    assert korean.joined(tokens) == ["학교에는", "닭이", "있었습니다"]


@pytest.mark.parametrize(
    ("tokens", "allowed", "barred"),
    [
        ("밥 먹어", ["밤머거", "밥머거"], ["바머거"]),
        ("꽃 위", ["꼬뒤", "꼳위"], ["꼬취"]),
        ("닭 +이", ["달기"], ["달이"]),
        ("+같 +이 +읽 +는", ["가치잉는"], ["가티잉는"]),
    ],
)
def test_the_lexicon_graph_joins_neighbours(engine, tokens, allowed, barred):
    said = ways_to_say(tokens, KOREAN, engine)
    assert set(map(phones, allowed)) <= said
    assert not set(map(phones, barred)) & said


@pytest.mark.parametrize("rate", [None, 0.3])
@pytest.mark.parametrize(
    ("rule", "tokens", "allowed", "barred"),
    [
        (None, "우리 토끼", ["우리토끼"], ["우리도끼"]),
        (None, "우리 타조", ["우리타조", "우리다조"], []),
        (None, "우리 하루", ["우리하루", "우리아루"], []),
        (None, "산 고기", ["산고기", "상고기", "산꼬기"], []),
        ("th -> t / i _", "우리 토끼 타조 토끼", ["우리도끼다조토끼"], ["우리토끼타조도끼"]),
        ("th -> t / a _", "우리 토끼 나 타조", ["우리토끼나다조"], ["우리도끼나타조"]),
        ("th -> t / _ o k'", "나 토끼 토지", ["나도끼토지"], ["나토끼도지"]),
        ("th -> t / @vowel _ a #", "나 타 타조", ["나다타조"], ["나타다조"]),
        ("th -> t / # a _", "아 타 나 타", ["아다나타"], ["아타나다"]),
    ],
)
def test_optional_rules_at_a_join_see_the_real_words(rule, tokens, allowed, barred, rate):
    text = f"mine: {rule}" if rule else KOREAN.variant_rules
    rules = read_rules(text, "rules", KOREAN.phone_set)
    variation = Variation(rules, rate and (rate,) * len(rules.rules))
    said = ways_to_say(tokens, replace(KOREAN, variation=variation), "cpu")
    assert set(map(phones, allowed)) <= said
    assert not set(map(phones, barred)) & said


def ways_to_say(tokens, language, engine):
    units = Phones.choose(language.phone_set, HmmOptions(), UnitOptions(), [])
    lexicon = lexicon_graph((each.piece for each in spellings(tokens.split(), language, units)), {})
    grammar = transcript_graph(range(1, len(tokens.split()) + 1))
    strings = relation(sylasr.compose(lexicon, grammar, engine), 60)
    return {tuple(units.placements[n - 4][0] for n in labels) for labels, *_ in strings}


def test_the_standard_dictionary(corpora):
    """On the half that is kept for reporting."""
    lines = (corpora("korean-pronunciations") / "stdict-sample.tsv").read_text().splitlines()[1:]
    rows = [line.split("\t")[:2] for line in lines]
    half = {word: said for word, said in rows if hashlib.sha256(word.encode()).digest()[0] % 2}
    found = dict(sylasr.g2p(half, "ko", form="hangul").rows)
    right = sum(found.get(word) == said for word, said in half.items())
    print(f"{right} of {len(half)}")
    assert right / len(half) > 0.93
