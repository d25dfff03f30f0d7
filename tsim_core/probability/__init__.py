"""Exact probabilities of rows."""
