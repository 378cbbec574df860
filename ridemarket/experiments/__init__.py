"""Comparisons of mechanisms, scenario files and reports."""
