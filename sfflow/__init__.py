"""Exact minimisation of sums of submodular functions, by submodular flow."""

from ._errors import InfeasibleError, NotSubmodularError, UnboundedError, VerificationError
from ._function import SubmodularFunction
from ._inputs import groups_from_labels
from ._oracles.plugin import TermOracle
from ._solve.minimize import Progress, Solver, minimize
from ._solve.result import Result
from .algorithms._registry import methods
