"""An island's frequency in the seconds after a loss."""
