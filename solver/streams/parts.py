"""One pass over the samples of a tall matrix, in parts that any process can do.

The blocks and the parts follow from the matrix's shape alone, and sums are taken in their order. So
the result owes nothing to the number of threads or of workers.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from operator import add
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

from solver.algebra.linalg import PRODUCT_ENTRIES, Array, row_blocks
from solver.machine.threads import as_they_are_read

R = TypeVar("R")
# It is called for each block, and may raise to stop the pass.
Beat: TypeAlias = Callable[[], None]

# Work that loops over clusters or cells for each block needs long blocks.
LONG_BLOCK_ENTRIES = 2**22
# A pass has about so many parts. Each has from one long block to `_LARGEST_PART` entries.
_PARTS, _LARGEST_PART = 32, 2**24


def unwatched() -> None:
    """The `Beat` of a pass that nobody follows."""


class RowSource(Protocol):
    """A matrix of which any stretch of samples is quick to read, by several threads at once."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def some(self, start: int, count: int) -> Array: ...


@dataclass(frozen=True)
class Pass(Generic[R]):
    """`work` gets a block's samples and its entries, and must depend on nothing that changes.

    To be sent to other workers, it and its results must be made of arrays, plain values and the
    solver's dataclasses. A pass that `is_bulky` has results as large as its blocks.
    """

    work: Callable[[slice, Array], R]
    block_entries: int = PRODUCT_ENTRIES
    is_summed: bool = False
    is_bulky: bool = False

    def over(self, source: RowSource, beat: Beat = unwatched) -> Iterator[tuple[slice, R]]:
        """Yield each block's samples and result, in their order."""
        for results in _runner.get()(self, source, self._parts(*source.shape), beat):
            yield from results

    def on_parts(
        self, source: RowSource, parts: Sequence[slice], beat: Beat
    ) -> Iterator[list[tuple[slice, R]]]:
        """Do the parts in this process. If the pass `is_summed`, each gives one result."""

        def on_block(samples: slice) -> R:
            return self.work(samples, source.some(samples.start, samples.stop - samples.start))

        def watched(count: int) -> Iterator[R]:
            for result in islice(results, count):
                beat()
                yield result

        blocks = [self._blocks(part, source.shape[1]) for part in parts]
        results = as_they_are_read(on_block, (block for own in blocks for block in own))
        for part, own in zip(parts, blocks, strict=True):
            if self.is_summed:
                yield [(part, reduce(plus, watched(len(own))))]
            else:
                yield list(zip(own, watched(len(own)), strict=True))

    def _parts(self, n_samples: int, n_features: int) -> list[slice]:
        largest = LONG_BLOCK_ENTRIES if self.is_bulky else _LARGEST_PART
        entries = min(max(n_samples * n_features // _PARTS, LONG_BLOCK_ENTRIES), largest)
        rows = max(1, self.block_entries // n_features) * max(1, entries // self.block_entries)
        return list(row_blocks(n_samples, 1, rows))

    def _blocks(self, part: slice, n_features: int) -> list[slice]:
        blocks = row_blocks(part.stop - part.start, n_features, self.block_entries)
        return [slice(part.start + each.start, part.start + each.stop) for each in blocks]


def summed(
    work: Callable[[slice, Array], tuple[Any, ...]], source: RowSource, beat: Beat = unwatched
) -> tuple[Any, ...]:
    """Add up the results of all blocks, term by term."""
    return reduce(plus, (terms for _, terms in Pass(work, is_summed=True).over(source, beat)))


def plus(first: Any, second: Any) -> Any:
    """Add two tuples, term by term."""
    return tuple(map(add, first, second))


# It gives what `Pass.on_parts` would.
Runner: TypeAlias = Callable[
    [Pass[Any], RowSource, Sequence[slice], Beat], Iterator[list[tuple[slice, Any]]]
]
_runner = ContextVar[Runner]("runner", default=Pass.on_parts)


@contextmanager
def passes_run_by(runner: Runner) -> Iterator[None]:
    """Hand every pass that this thread begins to the `runner`."""
    token = _runner.set(runner)
    try:
        yield
    finally:
        _runner.reset(token)
