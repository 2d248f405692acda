"""The run record, and everything drawn from it. Nothing here judges anything anew."""
