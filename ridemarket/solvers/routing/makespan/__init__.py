"""Tours from one depot that make the longest short, when not every vehicle suits every customer.

After Yu (2020), Chapter 2.
"""
