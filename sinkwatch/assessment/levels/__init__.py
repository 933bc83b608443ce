"""Trigger levels: what is measured against them, and how their alerts stand."""
