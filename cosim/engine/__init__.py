"""The simulation: agents on a clock, over a plant held as tables of numbers."""
