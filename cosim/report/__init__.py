"""Results: as figures, as frames, on disk and in the terminal."""
