"""The simulator's subcommands, which the `hamnet` command loads by name."""

__all__: list[str] = []
