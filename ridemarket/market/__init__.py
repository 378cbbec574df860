"""What is traded: networks, travelers, feasible pairs, outcomes and their scores."""
