"""Routes for shuttles, planned from a forecast and switched as requests arrive.

Time is in whole steps. After Tafreshian (2021), Chapter 3.
"""
