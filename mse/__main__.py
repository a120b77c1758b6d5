from mse.cli import script

script()
