"""The kinds of unit, by the names that a model folder gives them."""

from sylasr.units._demisyllables import Demisyllables
from sylasr.units._inventory import Units
from sylasr.units._phones import Phones
from sylasr.units._triphones import Triphones
from sylasr.units._unit_sets import UnitSet

INVENTORIES: dict[str, type[Units]] = {
    Phones.kind: Phones,
    Triphones.kind: Triphones,
    Demisyllables.kind: Demisyllables,
    UnitSet.kind: UnitSet,
}
