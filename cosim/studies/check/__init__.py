"""What a scenario holds, without running it."""
