"""Capacity scaling with relaxation arcs. tests/flows has its flows with costs."""

from conformance import Conformance


class TestRelaxationScaling(Conformance):
    method = "relaxation-scaling"
