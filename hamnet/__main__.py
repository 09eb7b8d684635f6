"""Where the `hamnet` command starts. It imports next to nothing until it can handle Ctrl-C."""

import sys
from typing import NoReturn


def main() -> NoReturn:
    try:
        from hamnet import cli

        cli.main()
    except KeyboardInterrupt:
        print("hamnet: interrupted", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
