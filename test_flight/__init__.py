"""The flight tests that `hil run` flies, and the examples to copy for your own."""
