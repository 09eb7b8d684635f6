from typing import Literal

from hamnet.cli._main import build_app


def completion(shell: Literal["bash", "zsh", "fish", "powershell"], /) -> None:
    """Print a script with which a shell completes hamnet's commands and flags.

    Parameters
    ----------
    shell
        In bash, for example, add this to ~/.bashrc: eval "$(hamnet completion bash)"
    """
    print(build_app().generate_completion(shell=shell))
