"""Arithmetic on signals."""

from stridegraph.blocks import Array, Block, Input, Output, Parameter, Vector
from stridegraph.errors import InputError


class Gain(Block, elementwise=True):
    """Multiply a signal by a constant: out = gain * value."""

    value: float = Input("The signal to scale.")
    gain: float = Parameter(1.0, "The factor.")
    out: float = Output("The scaled signal.")

    def tick(self) -> None:
        self.out = self.gain * self.value


class Sum(Block, elementwise=True):
    """Add signals, each with a sign or weight: out = signs[0] * terms[0] + signs[1] * terms[1] + ..."""

    terms: Vector = Input("The signals to add.", many=True)
    signs: Array = Parameter([], "A factor for each term, such as [1, -1] to subtract. Empty adds them all.")
    out: float = Output("The sum.", like="terms")

    def prepare(self) -> None:
        if len(self.signs) not in (0, len(self.terms)):
            raise InputError(f"'signs' has {len(self.signs)} entries, but {len(self.terms)} signals are wired in")

    def tick(self) -> None:
        weighted = len(self.signs) > 0
        total = self.signs[0] * self.terms[0] if weighted else self.terms[0]
        for index in range(1, len(self.terms)):
            total += self.signs[index] * self.terms[index] if weighted else self.terms[index]
        self.out = total
