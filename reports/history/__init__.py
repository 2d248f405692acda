"""Many runs in order: their trends, their regressions and their pruning."""
