"""The report on one posterior."""
