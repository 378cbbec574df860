"""Shuttles that follow routes planned from a forecast. After Tafreshian (2021), Chapter 3."""
