"""The closed loop. Start with `year.py`."""
