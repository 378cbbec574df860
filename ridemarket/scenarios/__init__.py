"""Whole experiments described in files, run once or as sweeps."""
