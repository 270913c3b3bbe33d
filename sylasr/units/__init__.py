"""The units that HMMs model. Private."""

from ._borrowed import borrowed_units
from ._demisyllables import Demisyllables, shape
from ._inventory import FIRST_PHONE, GARBAGE, PAUSE, QUIET, SILENCE, UNKNOWN, Units
from ._options import TIED_KINDS, UNIT_SETS, HmmOptions, UnitOptions
from ._phones import Phones
from ._toned import Contour, Toned, contours_of
from ._triphones import SUBJECTS, Tree, Triphones, subject_values
from ._unit_sets import UnitSet, needs_releases

# By the names that a model folder gives them.
INVENTORIES = {each.kind: each for each in (Phones, Triphones, Demisyllables, UnitSet)}
