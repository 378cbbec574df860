"""Reports in, outcome out. One module per rule."""
