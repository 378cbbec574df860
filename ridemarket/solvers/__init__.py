"""Arrays in, solution out. Nothing here knows of people or files."""
