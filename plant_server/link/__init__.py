"""The wire: MAVLink framing, the plant's end of the HIL protocol, and the byte pipes that carry it."""
