"""What all studies share: results folders, terminal tables, the page frame and the style of plots."""
