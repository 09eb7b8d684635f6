from typing import Literal

from hamnet.cli._main import build_app


def completion(shell: Literal["bash", "zsh", "fish", "powershell"], /) -> None:
    """Print a script that gives a shell tab completion of hamnet's commands.

    In bash, for example, add this line to ~/.bashrc:

      eval "$(hamnet completion bash)"

    Parameters
    ----------
    shell
        The shell to write the script for.
    """
    print(build_app().generate_completion(shell=shell))
