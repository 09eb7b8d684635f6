"""This package holds the simulator's subcommands, which `hamnet` imports by name."""

__all__: list[str] = []
