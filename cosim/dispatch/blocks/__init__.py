"""The variables and constraints that each role adds to the MILP."""
