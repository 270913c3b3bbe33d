import pytest

from sylasr import SylasrError
from sylasr._base import Problems
from sylasr.corpus import open_corpus
from sylasr.phonology import require_english

ENGLISH = [
    "We left the house at six and walked down to the river.",
    "Nobody had told her that the bridge was closed.",
    "It rained all day, so they stayed in and played cards.",
]
SPANISH = [
    "Mi abuela vive en una casa grande cerca del mar.",
    "Por la tarde salimos a caminar con los perros y luego cenamos juntos.",
]
SWAHILI_WORDS = (
    "mwalimu wanafunzi kijiji mvua njia nyumba chakula maji ng'ombe kuku mbuzi shamba mkulima "
    "sokoni asubuhi jioni usiku watoto mzee kuimba kucheza kusoma kuandika rafiki ndugu mgeni "
    "karibu kwaheri tafadhali nzuri mbaya kubwa ndogo mrefu mfupi nyekundu"
)
RARE_WORDS = (
    "acetylcholinesterase thrombocytopenia cholecystectomy kubernetes hyperparameter triphone "
    "backpropagation demisyllable allophonic epenthesis spirantization metformin atorvastatin "
    "omeprazole levothyroxine amlodipine gabapentin zyzzyva quokka axolotl syzygy borogoves slithy "
    "brillig frumious bandersnatch vorpal manxome uffish tulgey frabjous cohomology nginx"
)
FOREIGN = {
    "spanish": SPANISH,
    "spanish in capitals": [text.upper() for text in SPANISH],
    "spanish with backchannels": [*SPANISH, "no", "mm", "ya", "no no", "ah"],
    "german": [
        "Am Morgen ging der alte Mann mit seinem Hund in den Wald.",
        "Es war kalt, und auf dem Weg lag noch Schnee, aber sie kamen gut voran.",
    ],
    "french": ["Le train est parti sans nous, et il a fallu attendre une heure dans la gare."],
    "dutch": [
        "Ik was gisteren met mijn broer in de stad, want we hadden een nieuwe fiets nodig.",
        "Het is er altijd druk op zaterdag en je kunt er niet parkeren.",
    ],
    "indonesian": [
        "Kemarin saya pergi bersama teman yang tinggal dekat pasar untuk membeli sayur.",
        "Mereka tidak punya uang yang cukup untuk membayar semua barang tersebut.",
        "Akhirnya kami pulang karena hujan tidak berhenti sampai malam.",
    ],
    "one line of yoruba": ["Ọmọ náà lọ sí ọjà lánàá"],
    "one word of russian": ["привет"],
    "chinese with no spaces": ["今天天气很好。", "我们去公园吧。"],
    "a list of swahili": SWAHILI_WORDS.split(),
}
NOT_FOREIGN = {
    "nothing": [],
    "no words": ["", "12 34", "[Tür fällt zu]"],
    "names": [
        "Oluwaseun Adeyemi met Nguyễn Thị Hương and Wojciech Szczepański in Ouagadougou.",
        "Then Xiuying Zhao flew to Antananarivo with Siobhán Ní Bhriain and Þórunn.",
    ],
    "digits": ["4 8 15 16 23 42", "B52 X9 7Q flight QF32 gate 14C"],
    "initials": ["NFL", "XML", "API", "GDPR", "UAV", "IOU", "ETA", "SQL", "CUDA", "EEG", "UX"],
    "a file of rare words": [RARE_WORDS],
    "a list of rare words": RARE_WORDS.split(),
    "loans": ["café", "naïve", "jalapeño"],
    "foreign words in a frame": [f"Say {word} again." for word in SWAHILI_WORDS.split()] * 2,
    "a few foreign files": [*ENGLISH, " ".join(SPANISH * 50), "안녕하세요 여러분 반갑습니다"],
    "foreign notes": [f"{text} [{' '.join(SPANISH)}]" for text in ENGLISH],
}


def refusal(texts):
    with pytest.raises(SylasrError) as caught:
        require_english(texts, "speech/")
    return str(caught.value)


@pytest.mark.parametrize("name", FOREIGN)
def test_other_languages_are_refused_with_the_flags_to_pass(name):
    message = refusal(FOREIGN[name])
    assert "speech/" in message
    assert all(f"--lang {code}" in message for code in ("CODE", "und", "ipa", "en"))


@pytest.mark.parametrize("name", NOT_FOREIGN)
def test_english_and_doubtful_cases_go_on(name):
    require_english(NOT_FOREIGN[name], "speech/")


def test_the_message_names_what_the_text_shows():
    assert "For Korean, pass --lang ko." in refusal(["오늘 TED 강연을 들었어요"])
    assert "If it is IPA" in refusal(["ˈʃɪp", "t͡ʃaːɾ", "ma˥˩"])
    assert "If it is IPA" not in refusal(["Ɛnnɛ mekɔ sukuu, na ɔno nso bɛkɔ"])  # Akan's letters


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("swahili/test", "Pass --lang CODE"),
        ("yoruba/test", "Pass --lang CODE"),
        ("multicast/jinghpaw", "Pass --lang CODE"),
        ("multicast/persian", "Pass --lang CODE"),
        ("tusom/test", "If it is IPA, pass --lang ipa"),
        ("pansori/test", "--lang ko"),
        ("an4", None),
        ("timit-sample", None),
    ],
)
@pytest.mark.newest_torch_only
def test_real_corpora(corpora, name, advice):
    entries = open_corpus(corpora(name), Problems()).entries
    texts = [each.text for each in entries if isinstance(each.text, str)]
    if advice:
        assert advice in refusal(texts)
    else:
        require_english(texts, name)
