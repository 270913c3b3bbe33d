"""Units for a new phone set, made of the states of another set's phones."""

from collections.abc import Mapping, Sequence

import numpy as np

from sylasr._base import require
from sylasr.phonology import POSITIONS, PhoneSet
from ._inventory import Units
from ._phones import Phones
from ._triphones import Tree, Triphones


def borrowed_units(
    source: Units, phone_set: PhoneSet, lenders: Mapping[str, Sequence[str]]
) -> tuple[Triphones, np.ndarray]:
    """Give triphones of `phone_set`, and (columns,) the source's column that each one copies.

    No two phones share a column, so that training can part those that begin alike.

    Args:
        lenders: For each phone, the source's phones that it sounds like, in order. They share its
            states. With none, it sounds like garbage.
    """
    require(
        isinstance(source, Phones | Triphones),
        f"a model of {source.kind} units cannot serve other phones. Train one of triphones.",
    )
    copied = list(range(source.first_speech_column))
    # A neighbour is heard by the end of it that touches the phone.
    heard_as = {
        side: {"": "", **{phone: parts[end] for phone, parts in lenders.items() if parts}}
        for side, end in (("left", -1), ("right", 0))
    }

    def copy(tree: Tree, inside: Mapping[str, str]) -> Tree:
        """`inside` has the neighbours that are parts of the same phone."""
        if isinstance(tree, int):
            copied.append(tree)
            return len(copied) - 1
        subject, members, yes, no = tree
        if subject in inside:
            return copy(yes if inside[subject] in members else no, inside)
        if subject in heard_as:
            members = [phone for phone, sound in heard_as[subject].items() if sound in members]
        if not members:
            return copy(no, inside)
        return [subject, list(members), copy(yes, inside), copy(no, inside)]

    def trees_of(parts: Sequence[str]) -> list[Tree]:
        states = source.options.speech.states
        if not parts:
            return [copy(source.garbage_column, {}) for _ in range(states)]
        trees = []
        for state in range(states):
            # The phone's states lie evenly along those of its parts.
            part, own_state = divmod((2 * state + 1) * len(parts) // 2, states)
            inside = {"left": parts[part - 1]} if part else {}
            if part + 1 < len(parts):
                inside["right"] = parts[part + 1]
            trees.append(copy(_tree(source, parts[part], own_state), inside))
        return trees

    description = {phone: trees_of(lenders[phone]) for phone in phone_set.phones}
    return Triphones(phone_set, source.options, description), np.array(copied)


def _tree(units: Units, phone: str, state: int) -> Tree:
    """A state's tree. That of a phone with no context asks only about its position."""
    if isinstance(units, Triphones):
        return units.description[phone][state]
    columns = {
        position: units.hmms[units.spell([(phone, position)])[0] - 1].columns[state]
        for position in POSITIONS
    }
    first, *others = dict.fromkeys(columns.values())
    tree: Tree = first
    for column in others:
        tree = ["position", [each for each in POSITIONS if columns[each] == column], column, tree]
    return tree
