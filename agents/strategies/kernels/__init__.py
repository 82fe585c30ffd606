"""The compiled steps that the built-in strategies are made of."""
