"""Vehicle routing: distances in, routes and a lower bound out."""
