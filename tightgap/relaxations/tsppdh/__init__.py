"""Lower bounds on travel and on handling."""
