"""Trials on a Dask cluster, whose workers must all have this version of the package."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from pkg_emulator.errors import InputError
from pkg_emulator.experiments.pools import Pool, TrialsFailed
from pkg_emulator.report.data import package_version
from pkg_emulator.report.terminal import console

_PATIENCE_S = 30


class Cluster(Pool):
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("--scheduler needs Dask: pip install '.[cluster]' in the project's folder") from error
        if not address.strip():
            raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        self._address, self._executor = address, self._client.get_executor(pure=False)

    def start(self) -> None:
        if not self._has_workers():
            raise InputError(f"the Dask cluster at {self._address} has no workers; start some with `dask worker`")
        for worker, problem in self._client.run(_on_worker(package_version()), None).items():
            if problem:
                raise InputError(f"the Dask worker at {worker} {problem}")
        self.count = max(4, sum(self._client.nthreads().values()))

    def submit(self, packed: bytes) -> Future[Any]:
        future: Future[Any] = self._executor.submit(_on_worker(package_version()), packed)
        return future

    def was_killed(self, error: BaseException) -> bool:
        from distributed import KilledWorker

        return isinstance(error, KilledWorker)

    def watch(self) -> None:
        if not self._has_workers():
            raise TrialsFailed(
                "the Dask cluster has lost all its workers; finished trials are kept, and the same command continues"
            )

    def close(self) -> None:
        self._client.close()

    def _has_workers(self) -> bool:
        if not self._client.nthreads():
            console(stderr=True).print(f"The Dask cluster has no workers. Waiting up to {_PATIENCE_S} s for one.")
        deadline = time.monotonic() + _PATIENCE_S
        while not (threads := self._client.nthreads()) and time.monotonic() < deadline:
            time.sleep(0.2)
        return bool(threads)


def _on_worker(version: str) -> Callable[[bytes | None], Any]:
    """An inner function travels by value, so it runs even where the package is missing."""

    def run(packed: bytes | None) -> Any:
        """The rows; or, as text, what is wrong with the worker."""
        try:
            from pkg_emulator.experiments import trial
            from pkg_emulator.report import data

            found = data.package_version()
        except ImportError as error:
            return f"cannot import pkg-emulator ({error}); install version {version} there"
        if found != version:
            return f"has pkg-emulator {found}, and this is {version}; install the same version there"
        return packed and trial.run_packed(packed)

    return run
