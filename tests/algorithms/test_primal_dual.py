"""Cost-scaling primal-dual. tests/flows has its flows with costs."""

from conformance import Conformance


class TestPrimalDual(Conformance):
    method = "primal-dual"
