"""Each subcommand is a module with `add_arguments(parser)` and `run(args)`, which returns the exit status."""
