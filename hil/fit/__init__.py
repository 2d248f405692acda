"""`hil fit`: a vehicle's plant, from its flight logs."""
