"""Counts, survivors and estimates of rare errors."""
