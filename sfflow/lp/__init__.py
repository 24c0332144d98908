"""Linear programs that check the solvers. They are built from the terms' values alone."""

from ._cross_check import CrossCheck, cross_check
from ._models import cooper_lp, flow_lp
from ._value import lp_value

__all__ = ["CrossCheck", "cooper_lp", "cross_check", "flow_lp", "lp_value"]
