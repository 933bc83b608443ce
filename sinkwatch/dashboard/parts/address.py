"""Addresses are in `sinkwatch.display`."""

from sinkwatch.display.address import link

__all__ = ["link"]
