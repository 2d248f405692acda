"""Users' own flight logs, which hold no truth and get no verdict."""
