"""Notices points that leave their steady model, follows them, and groups them as events."""
