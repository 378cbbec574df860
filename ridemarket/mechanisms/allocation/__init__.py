"""Chooses rides by weight, for any rule to price."""
