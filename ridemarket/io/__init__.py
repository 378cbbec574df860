"""Reads outside formats into market types, and writes results safely."""
