"""A market day by day, in the browser. Needs the `dashboard` extra."""
