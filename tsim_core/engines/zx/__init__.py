"""The ZX engine: parameterized diagrams, their reduction, decomposition and evaluation."""
