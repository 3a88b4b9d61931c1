"""A flume or a basin along one of its directions."""

from typing import NamedTuple

import numpy as np

from jaxbouss.checks import Number


class Span(NamedTuple):
    """Spans are listed x first. Arrays have x last, so span i runs along array axis −1 − i."""

    low: Number
    high: Number
    cells: int
    periodic: bool = False
    margins: tuple[int, int] = (0, 0)  # cells added beyond each end

    @property
    def dx(self) -> Number:
        return (self.high - self.low) / self.cells

    @property
    def centres(self) -> Number:
        return self.low + self.dx * (np.arange(self.cells) + 0.5)

    @property
    def remote(self) -> Number:
        """Whether it lies so far from 0 that its positions need more digits than its own extent does."""
        return abs(self.low) > 4 * (self.high - self.low)


def along(axis: int, index: int | slice | np.ndarray) -> tuple:
    """An index into one of an array's last axes, counted from −1."""
    return (..., index) + (slice(None),) * (-1 - axis)
