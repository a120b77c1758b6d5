"""What the age-structured families share: their equilibrium, and the compiled year in two forms."""
