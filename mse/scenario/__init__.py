"""A scenario file: its tables, sweeps and cases, checked before any work starts."""
