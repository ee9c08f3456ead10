"""Methods that join solutions with bounds and close the gap."""
