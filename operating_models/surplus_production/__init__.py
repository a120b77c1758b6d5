"""A state-space surplus production model of catch and indices of abundance."""
