"""What the loop, the operating models and the harvest rules all need. Not public."""

__version__ = "0.1.0"
