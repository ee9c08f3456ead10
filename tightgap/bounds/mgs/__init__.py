"""Lower bounds on generating sets, and closing the gap."""
