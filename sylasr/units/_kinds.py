"""The kinds of unit, by the names that a model folder gives them."""

from sylasr.units._demisyllables import Demisyllables
from sylasr.units._inventory import Units
from sylasr.units._phones import Phones
from sylasr.units._triphones import Triphones
from sylasr.units._unit_sets import UnitSet

_CLASSES: list[type[Units]] = [Phones, Triphones, Demisyllables, UnitSet]
INVENTORIES = {each.kind: each for each in _CLASSES}
