"""From a plan to a paper's tables: plan, run, store and report."""
