"""The two ways to fail: an error stops the job, a problem costs one utterance."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

log = logging.getLogger("sylasr")


class SylasrError(ValueError):
    """Bad input. The message names the file or argument, the cause and the remedy."""


@dataclass(frozen=True)
class Problem:
    """Why one utterance was left out. `name` is its id or its file."""

    name: str
    cause: str

    def __str__(self) -> str:
        return f"{self.name}: {self.cause}"


class Problems(list[Problem]):
    """The problems of one job. Each is logged when found, so a job that later dies has told."""

    logged = True

    def report(self, name: object, cause: object) -> None:
        problem = Problem(str(name), str(cause))
        if self.logged:
            log.warning("%s", problem)
        self.append(problem)

    def report_new(self, problems: Iterable[Problem]) -> None:
        """Report those that were found elsewhere, each once."""
        known = set(self)
        for problem in (each for each in dict.fromkeys(problems) if each not in known):
            self.report(problem.name, problem.cause)


def require(condition: object, message: str) -> None:
    if not condition:
        raise SylasrError(message)


def skip_line(path: object, number: int, cause: str, problems: list[Problem] | None) -> None:
    """Add a faulty line to `problems`, or stop the job if there is no such list."""
    problem = Problem(f"{path}, line {number}", cause)
    if problems is None:
        raise SylasrError(str(problem))
    problems.append(problem)
