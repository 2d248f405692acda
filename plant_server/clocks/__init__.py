"""What makes time pass: lockstep with the controller, or real time in a process of its own."""
