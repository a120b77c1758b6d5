"""A stock by age with no plus group, as `berta` has it: its equilibrium, and the compiled year in two forms."""
