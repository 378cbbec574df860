"""Reads road networks in the formats that researchers have."""

from ridemarket.market.io.networks.options import NetworkOptions
from ridemarket.market.io.networks.reading import read_network, straight_line_network

__all__ = ["NetworkOptions", "read_network", "straight_line_network"]
