"""Several salmon populations that one fishery takes together."""
