"""Measurements that anyone can repeat from a checkout. They are not part of the package."""
