from sylasr import UnitOptions
from sylasr.phonology._phone_set import PhoneSet
from sylasr.phonology._syllables import Syllable
from sylasr.units._units import Units

TAT, TAK, KA = (
    Syllable(("t",), "a", ("t",)),
    Syllable(("t",), "a", ("k",)),
    Syllable(("k",), "a", ()),
)


def spelt(kind, syllable):
    units = Units.choose(
        UnitOptions(kind, min_count=2), PhoneSet.infer("akt"), [TAT, TAT, TAK, KA, KA]
    )
    return [units.names[label - 1] for label in units.spell([syllable])]


def test_phones_ignore_position():
    assert spelt("phone", TAT) == ["t", "a", "t"]


def test_allophones_split_where_there_is_data():
    assert spelt("allophone", TAT) == ["t/onset", "a", "t/coda"]
    assert spelt("allophone", TAK) == ["t/onset", "a", "k"]
