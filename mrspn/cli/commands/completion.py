import click
from click.shell_completion import BashComplete, FishComplete, ZshComplete

from mrspn.cli import options
from mrspn.cli.delivery import write

_SHELLS = {"bash": BashComplete, "zsh": ZshComplete, "fish": FishComplete}


@click.command("completion")
@click.argument("shell", type=click.Choice(list(_SHELLS), case_sensitive=False))
@options.output
@click.pass_context
def command(context: click.Context, shell: str, output: str | None) -> None:
    """Print the script that completes commands and options in a shell.

    \b
    bash, in ~/.bashrc:  eval "$(mrspn completion bash)"
    zsh, in ~/.zshrc:    eval "$(mrspn completion zsh)"
    fish:                mrspn completion fish -o ~/.config/fish/completions/mrspn.fish
    """
    write(_SHELLS[shell](context.find_root().command, {}, "mrspn", "_MRSPN_COMPLETE").source() + "\n", output)
