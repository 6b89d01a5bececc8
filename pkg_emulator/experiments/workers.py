"""Handing out trials in batches: to this process, to the local cores, or to a Dask cluster."""

import itertools
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from pkg_emulator.errors import InputError
from pkg_emulator.experiments.cluster import Cluster
from pkg_emulator.experiments.pools import LocalPool, Pool, TrialsFailed
from pkg_emulator.experiments.store import Row, Task
from pkg_emulator.experiments.trial import BATCH_SECONDS, Work, killed_row, run_batch
from pkg_emulator.pipeline.emulation import Stage
from pkg_emulator.pipeline.loading import Scenario
from pkg_emulator.plugins.packing import pack
from protocols.parts import PluginError

MAX_JOBS = 1024
_LARGEST_BATCH = 256
_WATCH_S = 10

_Results = list[tuple[Task, Row]]


@dataclass(frozen=True)
class Workers:
    pool: Pool | None
    """`None` is this process."""

    def run(self, base: Scenario, stop_after: Stage, work: Iterator[tuple[Task, dict[str, Any]]]) -> Iterator[_Results]:
        """Batches of results as they come. Only a few batches are in hand at a time."""
        returned, suspects, running, size = deque[Any](), Work(), dict[Future[Any], Work](), 1
        while True:
            while not suspects and len(running) < (2 * self.pool.count if self.pool else 1):
                batch = [returned.popleft() for _ in range(min(size, len(returned)))]
                if not (batch := batch or list(itertools.islice(work, size))):
                    break
                running[self._submit(base, stop_after, batch)] = batch
            if not running and not suspects:
                return
            if not running:  # a worker died with several trials in hand; each now runs alone, to find the cause
                alone = [suspects.pop(0)]
                (future,) = self._finished([self._submit(base, stop_after, alone)])
                yield self._results(future) or [killed_row(base, *alone[0])]
                continue
            for future in self._finished(list(running)):
                batch, results = running.pop(future), self._results(future)
                if results is None:
                    suspects += batch
                    continue
                returned.extend(batch[len(results) :])
                seconds = max(row.get("timing", {}).get("total", BATCH_SECONDS) for _, row in results)
                size = max(1, min(_LARGEST_BATCH, 2 * size, int(BATCH_SECONDS / seconds)))
                yield results

    def _submit(self, base: Scenario, stop_after: Stage, batch: Work) -> Future[Any]:
        if self.pool is not None:
            return self.pool.submit(pack((base, stop_after, batch)))
        future = Future[Any]()
        future.set_result(run_batch(base, stop_after, batch))
        return future

    def _finished(self, futures: list[Future[Any]]) -> set[Future[Any]]:
        while not (done := wait(futures, _WATCH_S, FIRST_COMPLETED).done):
            assert self.pool is not None
            self.pool.watch()
        return done

    def _results(self, future: Future[Any]) -> _Results | None:
        """`None` if a worker died meanwhile."""
        try:
            results: _Results | str = future.result()
        except PluginError:
            raise
        except Exception as error:
            if self.pool is not None and self.pool.was_killed(error):
                return None
            cause = f"{type(error).__name__}: {str(error).splitlines()[0] if str(error) else ''}"
            raise TrialsFailed(
                f"a worker was lost ({cause}); finished trials are kept, and the same command continues"
            ) from error
        if isinstance(results, str):
            raise InputError(f"a Dask worker {results}")
        return results


def local_cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


@contextmanager
def workers(jobs: int, scheduler: str | None = None) -> Iterator[Workers]:
    if not isinstance(jobs, int) or not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs must be a whole number from 1 to {MAX_JOBS:,}, not {jobs!r}")
    if scheduler is None and jobs == 1:
        yield Workers(None)
        return
    with closing(LocalPool(jobs) if scheduler is None else Cluster(scheduler)) as pool:
        pool.start()
        yield Workers(pool)
