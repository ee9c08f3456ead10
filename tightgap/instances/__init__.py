"""Each problem's data, exact checker, readers, writers and generators."""
