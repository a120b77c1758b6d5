"""Brood tables: spawners, and the recruits that came of them."""
