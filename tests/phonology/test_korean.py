import hashlib
import io
import logging
import subprocess
import sys
import unicodedata
from dataclasses import replace
from types import SimpleNamespace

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
from sylasr.phonology.korean import _morphemes
from sylasr.phonology.korean._hangul import TENSED, block, letters, phones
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
# Most are the examples of the Standard Pronunciation, under the article's number.
SEAMS = {
    "15 a new root": "밭_아래>바_다래 젖어미>저더미 헛웃음>허두슴 값어치>가버치 맛있다>마싣따",
    "16 names of letters": "디귿이>디그시 지읒을>지으슬 치읓에>치으세 키읔이>키으기 티읕이>티으시 "
    "피읖에>피으베 히읗이>히으시 히읗>히읃 히읗과>히읃꽈 히읗하고>히으타고",
    "20 n before l": "의견란>의견난 결단력>결딴녁 공권력>공꿘녁 광한루>광할루 관료들>괄료들",
    "24 verb stems": "껴안다>껴안따 삼고>삼꼬 더듬지>더듬찌 닮고>담꼬 남습니다>남씀니다 "
    "신발을_신고>신바를_신꼬 눈을_감지>누늘_감찌 꾹_참고>꾹_참꼬",
    "24 no verb stems": "안기다>안기다 넘기다>넘기다 굶기다>굼기다 신고>신고 감기>감기 "
    "감자>감자 참고_자료>참고_자료 삶과>삼과 사람도>사람도 간다>간다",
    "25 clusters": "넓게>널께 핥다>할따 훑소>훌쏘 여덟도>여덜도",
    "26 Sino-Korean": "말살>말쌀 몰상식>몰쌍식 불순한>불쑨한 달성>달썽 허허실실>허허실실",
    "27 a verb's l": "할_것을>할_꺼슬 갈_데가>갈_떼가 만날_사람>만날_싸람 잘_수>잘_쑤 할걸>할껄 "
    "할지라도>할찌라도 밥을_주다>바블_주다 잘_자>잘_자 페인트를_거의>페인트를_거의",
    "28 compounds": "문고리>문꼬리 눈동자>눈똥자 산새>산쌔 길가>길까 물동이>물똥이 술잔>술짠 "
    "그믐달>그믐딸 아침밥>아침빱 등불>등뿔 강줄기>강쭐기 발바닥이>발빠다기",
    "28 lax seams": "불고기>불고기 돌다리>돌다리 반달>반달 행동이>행동이 중금속>중금속",
    "29 inserted n": "솜이불>솜니불 막일>망닐 맨입>맨닙 내복약>내봉냑 한여름>한녀름 담요>담뇨 "
    "색연필>생년필 식용유>시굥뉴 설익다>설릭따 서울역>서울력 집안일>지반닐 옛이야기>옌니야기",
    "29 no n": "송별연>송벼련 등용문>등용문 첫인상>처딘상 목요일>모교일 책일까>채길까",
    "30 joining s": "샛길>새낄 햇살>해쌀 콧날>콘날 베갯잇>베갠닏 쫄깃쫄깃>쫄긷쫄긷",
}


@pytest.fixture(params=[True, False], ids=["analysed", "spelling_alone"])
def analyser(request, monkeypatch):
    """Runs a test with the analyser of morphemes, and as if it were not installed."""
    if request.param:
        assert _morphemes.is_installed()
    else:
        monkeypatch.setattr(_morphemes, "is_installed", lambda: False)


def assert_said(examples):
    expected = dict(each.replace("_", " ").split(">") for each in examples.split())
    assert {word: pronounce(word) for word in expected} == expected


@pytest.mark.parametrize("rule", RULES)
def test_obligatory_rules(rule, analyser):
    assert_said(RULES[rule])


@pytest.mark.parametrize("article", SEAMS)
def test_seams(article, analyser):
    assert_said(SEAMS[article])


def test_morphemes_settle_what_spelling_cannot():
    assert_said("운동화_신고_나갔다>운동화_신꼬_나갇따 경찰에_신고_했다>경차레_신고_핻따")
    assert_said("나무를_심지_마>나무를_심찌_마 초의_심지>초의_심지 나는_잘_안다>나는_자_란다")
    assert_said("견딜_사람>견딜_싸람 나눌수>나눌쑤 아실겁니다>아실껌니다")
    assert_said("컴퓨터통신용어>컴퓨터통신뇽어")


def test_a_word_in_doubt_has_both_readings(analyser):
    for word, usual, other in [("신고", "신고", "신꼬"), ("효과가", "효과가", "효꽈가")]:
        forms = KOREAN.base_forms(word)
        assert list(forms) == [phones(usual), phones(other)]
        assert forms[phones(usual)] > forms[phones(other)]
    assert list(KOREAN.base_forms("학교에")) == [phones("학꾜에")]


def test_a_lone_letter_is_named_before_its_particle(analyser):
    found = sylasr.g2p(["ㄷ이", "ㅋ을", "ㅎ은"], "ko", form="hangul").rows
    assert [said for _, said in found] == ["디그시", "키으글", "히으슨"]


def test_the_analyser_is_loaded_only_for_a_word_in_doubt():
    program = """if True:
        import sys
        from sylasr.phonology import make_language
        korean = make_language("ko")
        korean.write(korean.words("학교에 가요"), "phones")
        assert "kiwipiepy" not in sys.modules
        korean.write(["신고"], "phones")
        assert "kiwipiepy" in sys.modules
    """
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    ("package", "remedy"),
    [(None, "pip install kiwipiepy"), (SimpleNamespace(Kiwi=lambda: None), "pip install -U")],
    ids=["missing", "too_old"],
)
def test_an_analyser_that_cannot_load_is_done_without(package, remedy, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "kiwipiepy", package)
    monkeypatch.setattr(_morphemes, "_analyser", _morphemes._analyser.__wrapped__)
    monkeypatch.setattr(_morphemes, "is_installed", _morphemes.is_installed.__wrapped__)
    with caplog.at_level(logging.INFO, "sylasr"):
        assert pronounce("문고리") == "문꼬리"
    assert remedy in caplog.text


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
        ("디귿 +이", ["디그시"], ["디그지"]),
        ("만날 사람", ["만날싸람", "만날사람"], []),
        ("하늘 사람", ["하늘사람"], ["하늘싸람"]),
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


def gaps(word, said):
    """At each gap: the written coda and onset, and the spoken onset."""
    for first, second, spoken in zip(word, word[1:], said[1:], strict=False):
        yield letters(first)[2], letters(second)[0], letters(spoken)[0]


def is_tense_after_a_sonorant(word, said):
    sonorants = "ㄴ", "ㄹ", "ㅁ", "ㅇ"
    return any(c in sonorants and TENSED.get(o) == spoken for c, o, spoken in gaps(word, said))


def gains_an_n(word, said):
    """Liaison would leave no coda before the n, unless two were written."""
    for (coda, onset, spoken), before in zip(gaps(word, said), said, strict=False):
        if len(coda) == 1 and onset == "ㅇ" and spoken in "ㄴㄹ" and letters(before)[2]:
            return True
    return False


@pytest.mark.newest_torch_only
def test_the_standard_dictionary(corpora, analyser):
    """On the half that is kept for reporting."""
    lines = (corpora("korean-pronunciations") / "stdict-sample.tsv").read_text().splitlines()[1:]
    rows = [line.split("\t")[:2] for line in lines]
    half = {word: said for word, said in rows if hashlib.sha256(word.encode()).digest()[0] % 2}
    found = dict(sylasr.g2p(half, "ko", form="hangul").rows)
    for kind, words, least in [
        ("all", list(half), 0.95),
        ("tense after a sonorant", [w for w in half if is_tense_after_a_sonorant(w, half[w])], 0.6),
        ("inserted n", [w for w in half if gains_an_n(w, half[w])], 0.6),
    ]:
        share = sum(found.get(word) == half[word] for word in words) / len(words)
        print(f"{kind}: {share:.1%} of {len(words)}")
        assert share > least, kind
