"""The search for strategies that nobody would leave, and its separate verification."""
