"""What `hil fit` found."""
