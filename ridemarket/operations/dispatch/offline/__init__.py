"""Dispatch with hindsight: the whole day is planned before any vehicle moves."""
