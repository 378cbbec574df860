"""Rides with sharing and one transfer, planned with every request known."""
