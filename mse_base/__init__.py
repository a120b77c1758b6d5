"""What the loop, the operating models and the harvest rules all need. Not public."""

from mse_base import source as source  # it reads the source before any of it can change

__version__ = "0.2.0"
