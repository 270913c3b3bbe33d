"""What was guessed while a tree was read, said once for the whole corpus."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from sylasr._base import log
from ..timed._building import UNNAMED
from ..timed._speech import Speech

_FILES_SHOWN = 3
_TIERS_SHOWN = 15


def some(names: Iterable[object], most: int = _TIERS_SHOWN) -> str:
    """The first of the names, and a count of the rest."""
    texts = list(map(str, names))
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


class Notices:
    def __init__(self) -> None:
        self._files: dict[tuple[str, bool], list[object]] = defaultdict(list)
        self._chosen: Counter[str] = Counter()
        self._passed_over: Counter[str] = Counter()
        self._count = 0

    def add(self, message: str, file: object, warn: bool = True) -> None:
        """Note a file for a message, in which `{}` stands for all its files."""
        self._files[message, warn].append(file)

    def add_choice(self, speech: Speech, file: object) -> None:
        names = list(dict.fromkeys(voice.tier.name for voice in speech.voices))
        if names != [UNNAMED]:
            self._count += 1
            self._chosen.update(names)
            self._passed_over.update(speech.passed_over)
        for name in speech.doubtful:
            self.add(
                "Some tiers seem to describe the speech of others, and are not read: {}. If one "
                "is a speaker's, list every tier of speech in corpus.tiers=[NAME,...].",
                f"{name} in {file}",
            )

    def say(self) -> None:
        if self._chosen:
            chosen = some(name for name, _ in self._chosen.most_common())
            others = some(name for name, _ in self._passed_over.most_common())
            log.info(
                "In %d timed file(s), speech is read from the tier(s) %s%s. To choose, give "
                "corpus.tiers=[NAME,...].",
                self._count,
                chosen,
                others and f", and not from {others}",
            )
        for (message, warn), files in self._files.items():
            say = log.warning if warn else log.info
            say("%s", message.replace("{}", some(files, _FILES_SHOWN)))
