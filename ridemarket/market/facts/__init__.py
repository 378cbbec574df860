"""The public side of a market: trips, and who could carry whom on what schedule."""
