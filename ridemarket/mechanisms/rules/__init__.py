"""The built-in mechanisms."""
