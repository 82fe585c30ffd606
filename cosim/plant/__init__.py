"""From a scenario to roles, a network, and the tables of numbers that the physics works on."""
