"""Tables, statistics and plots of a store. See docs/reports.md."""
