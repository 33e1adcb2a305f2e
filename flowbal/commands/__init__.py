"""The subcommands. Each module has `add`, which declares its options, and `run`."""
