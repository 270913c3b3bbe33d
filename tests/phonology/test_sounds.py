"""IPA's symbols, and which sounds are alike."""

import pytest

from sylasr.phonology import nearest_parts, sounds_of
from sylasr.phonology._ipa import split_ipa

SOUNDS = "p b t d k ɡ t͡ʃ f s ʃ x h m n ŋ l r j w i e a o u"
FEW = {each: each for each in SOUNDS.split()}


@pytest.mark.parametrize(
    ("word", "symbols"),
    [
        ("t͡ʃʰaːn", "t͡ʃʰ aː n"),
        ("ˈpa.ta", "ˈ p a . t a"),
        ("ma˧˥ma˩", "m a ˧˥ m a ˩"),
        ("ᵑɡu", "ᵑɡ u"),
        ("k'a:", "k' a:"),
        ("n̩ta", "n̩ t a"),
        ("n˥\u0329˩ta", "n̩ ˥˩ t a"),
    ],
)
def test_unspaced_ipa_is_cut_into_symbols(word, symbols):
    assert split_ipa(word) == tuple(symbols.split())


@pytest.mark.parametrize(
    ("phone", "lenders"),
    [
        ("q", "k"),
        ("ɓ", "b"),
        ("kʷʼ", "k"),
        ("t̪ʰ", "t"),
        ("ɕ", "ʃ"),
        ("t͡ɕ", "t͡ʃ"),
        ("ɸ", "f"),
        ("χ", "x"),
        ("ɳ", "n"),
        ("ɾ", "r"),
        ("ɭ", "l"),
        ("ãː", "a"),
        ("ɔ", "o"),
        ("ᵑɡ", "ŋ ɡ"),
        ("ai", "a i"),
    ],
)
def test_a_phone_is_likened_as_a_phonetician_would(phone, lenders):
    assert nearest_parts(phone, FEW) == tuple(lenders.split())


def test_every_letter_of_the_chart_has_a_sound_of_its_own_kind():
    vowels = "iyɨʉɯuɪʏʊeøɘɵɤoəɛœɜɞʌɔæɐaɶɑɒ"
    consonants = "pbtdʈɖcɟkɡqɢʔmɱnɳɲŋɴʙrʀⱱɾɽɸβfvθðszʃʒʂʐçʝxɣχʁħʕhɦɬɮʋɹɻjɰlɭʎʟʘǀǃǂǁɓɗʄɠʛʍwɥʜʢʡɕʑɺɧ"
    for letter in vowels + consonants:
        (sound,) = sounds_of(letter)
        (lender,) = nearest_parts(letter, FEW)
        assert (sound.manner == "vowel") == (letter in vowels) == (lender in vowels), letter
