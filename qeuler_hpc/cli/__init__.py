"""The `qeuler` command: one thin module for each subcommand."""
