"""What is drawn from one run: its report, its console table, its summary and its JUnit file."""
