"""A software flight controller behind real MAVLink bytes. It never sees the plant's truth."""
