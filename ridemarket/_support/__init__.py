"""Helpers that every layer uses. They know nothing of markets."""
