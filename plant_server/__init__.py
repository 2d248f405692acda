"""The simulated world and its wire. It knows nothing of tests or limits."""
