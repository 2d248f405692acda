"""From a bench flight's evidence to numbers. It knows no limit."""
