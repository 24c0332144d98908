from collections.abc import Callable

class Stopped(Exception): ...

class Monitor:
    report: Callable[[], object] | None
    threads: int
    def __init__(
        self,
        time_limit: float | None = None,
        report: Callable[[], object] | None = None,
        threads: int = 1,
    ) -> None: ...
    def check(self, work: int = ...) -> None: ...
    def cancel(self) -> None: ...
