"""Tsim as a sampler inside sinter."""
