"""What `minimize_labels` returns."""

from __future__ import annotations

from dataclasses import dataclass, field

from .._errors import require
from .._numbers.scale import ROUNDING
from .._proof.certificate import checked_number, checked_numbers
from .._types import Array, Stats
from .model import FrozenLabelEnergy
from .proof import bound_below, gap_after_moves, gap_by_layers, require_no_better_move

METHODS = ("expansion", "swap", "layers")


@dataclass(eq=False)
class LabelResult:
    """A labelling of a `LabelEnergy`, and what is proven of it.

    Attributes
    ----------
    labels
        Shaped like `e.nodes`.
    value
        e(labels). An int if all terms are integers.
    lower_bound
        No labelling has a lower value.
    method
        The method that finished the solve.
    proven
        Whether this is a global optimum.
    converged
        False if the time limit ended the solve.
    stats
        The method's counters.
    """

    labels: Array = field(repr=False)
    value: float
    lower_bound: float
    method: str
    proven: bool
    converged: bool = field(repr=False)
    stats: Stats = field(repr=False)
    _model: FrozenLabelEnergy = field(repr=False)

    def verify(self) -> None:
        """Raise a `VerificationError` unless all that the result claims can be proven.

        That is `value` and `lower_bound`, and that no labelling is better if it is `proven`.
        Otherwise no move of its `method` is. Each binary problem is solved afresh and its
        certificate checked, so this takes longer than the solve did.
        """
        model = self._model
        require(self.converged, "the result is not proven: the time limit ended the solve")
        require(self.method in METHODS, "the method is unknown")
        labels = checked_numbers("labels", self.labels, model.shape)
        in_range = ((labels >= 0) & (labels < model.label_count)).all()
        require(labels.dtype.kind == "i" and in_range, "labels has an entry that is no label")
        require(model.allows(labels).all(), "a node has a forbidden label")
        value, regret = model.evaluate(labels)
        noise = 0 if model.integral else ROUNDING * (abs(value) + abs(model.constant))
        claimed = checked_number("value", self.value)
        require(abs(claimed - value) <= noise, f"value is {claimed}, but e(labels) is {value}")
        if self.method == "layers":
            gap = gap_by_layers(model, labels)
        else:
            require_no_better_move(model, labels, self.method, regret)
            gap = gap_after_moves(model, regret, self.method, True)
            require(not (self.proven and gap), "the labelling is not shown to be a global optimum")
        bound = checked_number("lower_bound", self.lower_bound)
        require(bound <= bound_below(model, value, gap) + noise, "lower_bound is too high")
