"""The harness as a MAVLink client. All of it runs on the plant's clock, so a retry needs no sleep to test."""
