"""Push-relabel, first in and first out."""

from conformance import Conformance


class TestFifoPushRelabel(Conformance):
    method = "fifo-push-relabel"
