"""Users' own rules, written in Python."""
