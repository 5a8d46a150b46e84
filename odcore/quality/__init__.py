"""How good the orbits are: GPS truth, station biases, covariance realism and fleet health."""
