"""A progress bar that fills as the duality gap falls, decade by decade, to its tolerance."""

import math
import sys
from typing import Self

from tqdm import tqdm

from ladmap._documents import Progress


class ProgressBar:
    def __init__(self, shown: bool | None) -> None:
        self.shown = sys.stderr.isatty() if shown is None else shown
        self._bar = tqdm(
            total=1000,
            bar_format="{desc:<18}|{bar:24}| {elapsed}{postfix}",
            disable=not self.shown,
            leave=False,
            miniters=0,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def show(self, progress: Progress, tol: float) -> None:
        if not self.shown:
            return
        gap, share = progress.duality_gap, 0.0
        if gap is not None:
            share = max(0.0, math.log(max(gap, tol)) / math.log(tol))
            self._bar.set_postfix_str(f"iteration {progress.iteration}, gap {gap:.1e}", False)
        self._bar.update(round(1000 * share) - self._bar.n)
        if progress.stage != self._bar.desc:  # Draws at once, where `update` may skip a frame.
            self._bar.set_description_str(progress.stage)
