"""Reducing commuting layers of rotations to what they do to the state that they act on.

screening    tells at a glance whether either reduction can pay
reduction    rewrites each layer as a small core and Cliffords, with
  local_qubits the qubits to write them on
  fronts       which rotations make a layer
  polynomial   the algebra of a layer's phases
permutations groups rotations into steps that take basis states to basis states
absorption   moves Cliffords to the end, for both
"""
