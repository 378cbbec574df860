"""Reads road networks in the formats that researchers have."""

from ridemarket.io.networks.options import RoadOptions
from ridemarket.io.networks.reading import read_network, straight_line_network

__all__ = ["RoadOptions", "read_network", "straight_line_network"]
