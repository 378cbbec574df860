"""Markets that need no files."""
