"""The last step: pool a person's scored walks into a timeline, holding only a few days at once."""

from collections.abc import Iterator

import numpy as np

from gaitcore.timeline import CONTEXT_S, Point, ScoredWalks, pool

_DAY_S = 86_400


class RollingTimeline:
    """Takes walks in order of time, and gives the points that `pool` would give for them all."""

    def __init__(self) -> None:
        self._walks = ScoredWalks.from_rows([])
        self._given_until_s = -np.inf

    def add(self, walks: ScoredWalks) -> Iterator[Point]:
        """Take the next walks, and yield the points that no later walk could change."""
        if not len(walks):
            return
        columns = zip(vars(self._walks).values(), vars(walks).values(), strict=True)
        self._walks = ScoredWalks(*(np.concatenate(pair) for pair in columns))
        settled_s = (walks.end_s[-1] - CONTEXT_S) // _DAY_S * _DAY_S
        if settled_s > self._given_until_s:
            yield from pool(self._walks, self._given_until_s, settled_s)
            self._given_until_s = settled_s
            self._walks = self._walks[self._walks.end_s >= settled_s - CONTEXT_S]

    def finish(self) -> Iterator[Point]:
        """Yield the remaining points."""
        yield from pool(self._walks, self._given_until_s)
