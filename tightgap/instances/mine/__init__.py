"""Open-pit mines: the ultimate pit, schedules, and schedules in phases."""
