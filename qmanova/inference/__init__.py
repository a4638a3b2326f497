"""Statistics, tests, post-hoc tests, intervals and result types."""
