"""Integrated population model for salmon and steelhead (Scheuerell et al. 2021)."""
