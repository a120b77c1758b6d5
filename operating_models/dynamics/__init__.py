"""What the families share when they are projected: compiled years, the catch equation, equilibria and stresses."""
