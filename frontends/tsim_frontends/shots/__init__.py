"""Stim's file formats for shots."""
