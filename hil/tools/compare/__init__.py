"""`hil compare`: flies variants on the same seeds, each seed as a `hil run` of its own."""
