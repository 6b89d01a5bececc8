"""What every run shares: a clock, and one BLAS thread."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from pkg_emulator.report.terminal import OnProgress


class Stopwatch:
    """Wall-clock seconds by stage. It also tells the progress bar."""

    def __init__(self, on_progress: OnProgress | None) -> None:
        self.on_progress = on_progress or (lambda work, share: None)
        self.stage, self._since = "set-up", time.perf_counter()
        self._seconds: defaultdict[str, float] = defaultdict(float)

    def enter(self, stage: str) -> None:
        now = time.perf_counter()
        self._seconds[self.stage] += now - self._since
        self.stage, self._since = stage, now
        self.on_progress(stage, 0.0)

    def seconds(self) -> dict[str, float]:
        self.enter(self.stage)
        return {**self._seconds, "total": sum(self._seconds.values())}


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _Keeper:
    """Holds the limit for the whole process, in a thread of its own, for as long as any run lasts.

    threadpoolctl lets only the thread that set a limit lift it, and runs in several threads end in any order.
    """

    def __init__(self) -> None:
        self._lock, self._runs = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._runs:
                self._limited, self._released = threading.Event(), threading.Event()
                self._thread = threading.Thread(target=self._hold, args=(_blas(),), daemon=True)
                self._thread.start()
                self._limited.wait()
            self._runs += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._runs -= 1
            if not self._runs:
                self._released.set()
                self._thread.join()

    def _hold(self, blas: Any) -> None:
        try:
            with blas.limit(limits=1):
                self._limited.set()
                self._released.wait()
        finally:
            self._limited.set()


_KEEPER = _Keeper()


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS results differ in the last bit with the number of threads. Some libraries keep a limit for each thread."""
    with _KEEPER, _blas().limit(limits=1):
        yield
