"""Charts and maps, in one style."""
