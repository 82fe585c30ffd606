"""The built-in devices: their keys, their equations and the roles that they are made of."""
