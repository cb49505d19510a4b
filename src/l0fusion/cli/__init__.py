"""The `l0fusion` command."""


def main() -> None:
    # Cluster jobs import this package too, and should not pay for Typer.
    from l0fusion.cli.commands import dispatch

    dispatch()
