"""What every problem shares: results, budgets, methods and errors. It knows no problem."""
