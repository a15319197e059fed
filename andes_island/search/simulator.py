"""What the search asks of whoever simulates its plans."""

from collections.abc import Iterator
from typing import Protocol

from ..verification.run import Run
from .candidate import Steps
from .loss import NoBetterThan


class Simulator(Protocol):
    """A run is given up once it has lost `enough`. The plans `upcoming` are likely to be asked for next."""

    def prove(self, steps: Steps, enough: NoBetterThan | None, upcoming: Iterator[Steps]) -> Run:
        """A run that fails goes on a little, so that it shows by how much."""

    def try_out(self, steps: Steps, enough: NoBetterThan | None, upcoming: Iterator[Steps]) -> Run:
        """A run that fails ends at once, and one that holds is not yet proved."""

    def confirm(self, tried_out: Run) -> Run:
        """The rest of its proof."""
