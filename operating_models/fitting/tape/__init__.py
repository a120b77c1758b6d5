"""A model's density as a tape of array steps, which one compiled function plays. So no model needs compiling.

PyMC makes the density and PyTensor its gradient. `recording` turns that graph into steps, `steps` lays them out,
`player` runs them, and `density` checks the result and hands it to nutpie.
"""
