"""Where other turns of a recording are heard during one of its turns."""

from sylasr.features import Stored
from ._session import Session


class OtherTurns:
    """The session's turns that overlap an item's utterance."""

    def __init__(self, session: Session, item: Stored) -> None:
        self._own = own = item.utterance
        self._others = [
            other
            for other in (each.utterance for each in session.store.items)
            if other.recording.id == own.recording.id
            and other.id != own.id
            and other.supervision.start < own.supervision.end
            and own.supervision.start < other.supervision.end
        ]

    def share(self, start: float, end: float, any_channel: bool = False) -> float:
        """How much they cover of the time between two seconds of the utterance, from 0 to 1."""
        offset = self._own.supervision.start
        spans = (
            (other.supervision.start - offset, other.supervision.end - offset)
            for other in self._others
            if any_channel or set(other.channels) & set(self._own.channels)
        )
        covered = sum(max(min(end, last) - max(start, first), 0) for first, last in spans)
        return min(covered / (end - start), 1)
