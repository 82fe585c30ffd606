"""What every layer needs: carriers, the timeline, limits, and the base class of checked keys."""
