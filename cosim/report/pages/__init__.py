"""The `report.html` of each kind of result, and its figures."""
