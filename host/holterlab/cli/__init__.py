"""The subcommands of `holter bench`."""
