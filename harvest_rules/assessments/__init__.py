"""Stock assessments that run inside the loop, on simulated data alone."""
