"""Pauli frames with a mask for each qubit: the fast path for loss and leakage."""
