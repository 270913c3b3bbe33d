"""The kinds of unit, by the names that a model folder gives them."""

from ._demisyllables import Demisyllables
from ._inventory import Units
from ._phones import Phones
from ._triphones import Triphones
from ._unit_sets import UnitSet

_CLASSES: list[type[Units]] = [Phones, Triphones, Demisyllables, UnitSet]
INVENTORIES = {each.kind: each for each in _CLASSES}
