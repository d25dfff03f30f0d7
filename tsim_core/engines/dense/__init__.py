"""The dense engine: a state vector over the active qubits only."""
