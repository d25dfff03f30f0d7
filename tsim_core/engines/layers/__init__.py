"""The two engines for components that `compiler.layers` has reduced.

selection   decides whether a reduction pays
engine      the layers engine: a dense core, and the Cliffords that a key adds
  program     its steps, as arrays
  walk        runs them, with `items` for the Paulis to come and `cliffords` for a key's gates
sparse      the sparse engine: a short sum of basis states
  terms       its kernel
batches     what both use to read keys and to grow
"""
