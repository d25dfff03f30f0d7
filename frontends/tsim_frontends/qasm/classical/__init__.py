"""Classical values and operators, for OpenQASM 3 and for Qiskit's expressions."""
