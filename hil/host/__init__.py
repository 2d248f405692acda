"""The computer that the harness runs on: its cores, its signals and its state folder."""
