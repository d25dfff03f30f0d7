"""Collecting statistics for many tasks, on this machine or on a cluster."""
