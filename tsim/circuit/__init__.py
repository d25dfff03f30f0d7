"""`Circuit`. Each group of its methods has a file of its own."""

from tsim.circuit.circuit import Circuit

__all__ = ["Circuit"]
