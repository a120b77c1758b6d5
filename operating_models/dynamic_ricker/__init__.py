"""Ricker model whose productivity changes through time."""
