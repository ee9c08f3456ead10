"""The travelling salesman problem with pickups, deliveries and handling costs."""
