"""One flight, from a freshly started controller to its verdict."""
