"""The entry point of the `hamnet` command.

It imports the rest of hamnet inside `main`, so that Ctrl-C during start-up shows no traceback.
"""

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
