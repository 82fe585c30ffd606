"""What is done with a scenario."""
