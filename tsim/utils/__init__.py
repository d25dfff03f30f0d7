"""Helpers under the names that bloqade-tsim's users know."""
