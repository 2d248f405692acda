"""A flash image on a board that Renode emulates."""
