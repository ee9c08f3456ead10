"""The distribution of fiscal coupons into envelopes."""
