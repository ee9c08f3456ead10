"""Heuristics for fiscal coupons."""
