"""Bounds on fiscal coupons, and plans that meet them."""
