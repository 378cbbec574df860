"""Matchings with side payments that no pair would leave, in graphs whose core may be empty."""
