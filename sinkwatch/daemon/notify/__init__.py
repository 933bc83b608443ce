"""Tells people: `queue` picks what is news, `wording` says it, and `delivery` sends it."""
