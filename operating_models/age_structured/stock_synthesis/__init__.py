"""Reading the output folder of Stock Synthesis 3.30."""
