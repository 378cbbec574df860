"""Mechanisms that run another one on pieces of a market."""
