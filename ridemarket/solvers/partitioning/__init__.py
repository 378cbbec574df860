"""Splits trips into parts to be matched apart: arrays in, a label for each trip out.

After Tafreshian (2021), Chapter 2.
"""
