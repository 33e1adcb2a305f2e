"""What a process plant adds to a mass balance: reactions, heat, and meters of volume."""
