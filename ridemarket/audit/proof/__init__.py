"""Decides properties for all real values in a range, by running a rule on linear forms."""
