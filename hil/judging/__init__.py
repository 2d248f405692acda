"""Every rule that gives a verdict, as pure functions from evidence to a record."""
