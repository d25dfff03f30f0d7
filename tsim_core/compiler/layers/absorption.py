"""Cliffords that every shot shares are never applied: the Paulis after them are rewritten."""

from tsim_core.compiler import gf2
from tsim_core.compiler.products import Phased

_MINUS_I = 3


class Absorbed:
    """The Cliffords so far, as a map from a later Pauli to the one that acts before them."""

    def __init__(self) -> None:
        # Only the qubits whose X or Z has changed.
        self._of_x: dict[int, Phased] = {}
        self._of_z: dict[int, Phased] = {}
        self._changed_x = self._changed_z = 0

    def __call__(self, pauli: Phased) -> Phased:
        image = Phased(pauli.x & ~self._changed_x, 0, pauli.phase)
        for qubit in gf2.ones(pauli.x & self._changed_x):
            image = image.times(self._of_x[qubit])
        for qubit in gf2.ones(pauli.z & self._changed_z):
            image = image.times(self._of_z[qubit])
        return image.times(Phased(0, pauli.z & ~self._changed_z))

    def quarter_turn(self, axis: Phased) -> None:
        """Take in exp(-i pi axis / 4), for an axis that has been mapped already."""
        for qubit in gf2.ones(axis.z & ~self._changed_x):
            self._of_x[qubit] = Phased(1 << qubit, 0)
        for qubit in gf2.ones(axis.x & ~self._changed_z):
            self._of_z[qubit] = Phased(0, 1 << qubit)
        self._changed_x |= axis.z
        self._changed_z |= axis.x
        factor = axis.times(Phased(phase=_MINUS_I))
        for images in (self._of_x, self._of_z):
            for qubit, image in images.items():
                if image.anticommutes(axis):
                    images[qubit] = image.times(factor)
