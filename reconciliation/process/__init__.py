"""What is said of a process plant's result: its states, reactors, elements and energy."""
