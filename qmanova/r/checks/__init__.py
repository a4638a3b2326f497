"""Checking our numbers against R, for `validate` and the recorded comparisons."""
