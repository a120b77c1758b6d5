"""Options and management that the tests of every operating model share."""

PERFECT = {"control": "effort", "reference_points": "true", "max_f": 10}
MEAN = {"reference_basis": "mean"}
CALM = {"process_error": False}
