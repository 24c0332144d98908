"""Compares the LP with every method."""

import time
from dataclasses import dataclass

from .._errors import VerificationError
from .._function import SubmodularFunction, energy_of
from .._solve.minimize import minimize
from ..algorithms._registry import methods
from ._value import minimum_and_error


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """The minimum by each method and by the LP. It prints as a table.

    Attributes:
        lp_value: The LP's optimum.
        values: Each method's minimum, by name. It is NaN for a method that failed.
        seconds: The time that each method took, and the "LP".
        failures: What went wrong, by method.
    """

    lp_value: float
    values: dict[str, float]
    seconds: dict[str, float]
    failures: dict[str, str]

    @property
    def ok(self) -> bool:
        """Whether every method agrees with the LP and has a valid certificate."""
        return not self.failures

    def __repr__(self) -> str:
        width = max(map(len, self.seconds))
        lines = [f"{'method':{width}} {'value':>20} {'seconds':>9}"]
        for name, value in {"LP": self.lp_value, **self.values}.items():
            verdict = self.failures.get(name, "ok") if name in self.values else ""
            lines.append(
                f"{name:{width}} {value:20.12g} {self.seconds[name]:9.3f}  {verdict}".rstrip()
            )
        return "\n".join(lines)


def cross_check(
    f: SubmodularFunction, *, balance: bool = True, solver: str | None = None
) -> CrossCheck:
    """Minimise `f` by Cooper's LP and by each of `methods()`, and compare.

    A model whose LP would have over 2,000,000 nonzeros is refused at once, with a ValueError.
    """
    start = time.perf_counter()
    truth, error = minimum_and_error(energy_of("f", f), balance=balance, solver=solver)
    check = CrossCheck(truth, {}, {"LP": time.perf_counter() - start}, {})
    for method in methods():
        start = time.perf_counter()
        check.values[method] = float("nan")
        try:
            result = minimize(f, method)
            check.values[method], check.seconds[method] = result.value, time.perf_counter() - start
            result.verify()
        except (VerificationError, RuntimeError, ImportError) as failure:
            check.seconds.setdefault(method, time.perf_counter() - start)
            check.failures[method] = f"FAILED: {failure}"
        else:
            if abs(result.value - truth) > 100 * error + 1e-9 * abs(truth):
                check.failures[method] = "DIFFERS from the LP"
    return check
