"""Scenarios repeated over parameters and replications."""
