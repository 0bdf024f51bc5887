"""NetCDF's library is not safe for threads, so whatever reaches it holds one lock."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext


class NetcdfLock:
    """Maps that are read on demand carry it, so it survives a copy or a pickle."""

    def __init__(self) -> None:
        self._renew()
        os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()

    def acquire(self, blocking: bool = True) -> bool:
        return self._lock.acquire(blocking)

    def release(self) -> None:
        self._lock.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "netcdf_lock"


netcdf_lock = NetcdfLock()


@contextmanager
def reading_arrays() -> Iterator[None]:
    """For a user's arrays, which may be read on demand. Dask's own threads would wait for the lock for ever."""
    dask = sys.modules.get("dask")
    with netcdf_lock, dask.config.set(scheduler="synchronous") if dask else nullcontext():
        yield
