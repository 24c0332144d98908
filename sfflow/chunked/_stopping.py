"""Stops the tasks that are running when their call ends early. Dask only drops those that wait."""

import sys
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass

_stopped: set[str] = set()  # in this process


@dataclass(frozen=True)
class Stop:
    """A `progress` callback for the solves of one call, which raises once the call has ended."""

    call: str

    def __call__(self, _: object = None) -> None:
        if self.call in _stopped:
            raise CancelledError


def _stop(call: str) -> None:
    _stopped.add(call)


@contextmanager
def stopping() -> Iterator[Stop]:
    stop = Stop(uuid.uuid4().hex)
    try:
        yield stop
    except BaseException:
        _stop(stop.call)
        if "distributed" in sys.modules:
            with suppress(ValueError, OSError):  # There is no client, or no cluster any more.
                sys.modules["distributed"].default_client().run(_stop, stop.call, on_error="ignore")
        raise
