"""The entry point: finds the command, and turns errors into messages and exit statuses."""

import errno
import pkgutil
import re
import sys
import warnings
from importlib import import_module

import click

from mrspn import __version__
from mrspn.cli import commands
from mrspn.cli.interrupt import INTERRUPTED, end_promptly_on_interrupt
from mrspn.cli.tuning import tune_process
from mrspn.errors import AccuracyWarning, MrspnError, suggestion

BAD_INPUT = 2


class _Commands(click.Group):
    """Imports only the command that is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        known = self.list_commands(ctx)
        if cmd_name not in known and not ctx.resilient_parsing:
            raise click.UsageError(f"unknown command '{cmd_name}'{suggestion(cmd_name, known)}", ctx)
        return import_module(f"{commands.__name__}.{cmd_name}").command if cmd_name in known else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Each summary in full, where Click would cut it at the end of the line."""
        found = {name: self.get_command(ctx, name) for name in self.list_commands(ctx)}
        with formatter.section("Commands"):
            formatter.write_dl([(name, command.get_short_help_str(200)) for name, command in found.items() if command])

    def invoke(self, ctx: click.Context) -> object:
        from mrspn.cli.progress import progress_on_terminal

        try:
            with warnings.catch_warnings(), progress_on_terminal():
                warnings.simplefilter("ignore", AccuracyWarning)  # the commands print it among the result's warnings
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except MrspnError as error:
            message, status = f"error: {error}", BAD_INPUT
        except MemoryError:
            message, status = "error: there is not enough memory for this net", BAD_INPUT
        except KeyboardInterrupt:
            message, status = "interrupted", INTERRUPTED
        except OSError as error:
            if error.errno != errno.ENOSPC:  # click ends quietly on a closed pipe
                raise
            message, status = f"error: cannot write the result: {error.strerror}", BAD_INPUT
        _say(message)
        ctx.exit(status)


def _say(message: str) -> None:
    """Messages quote the user's text, which must not steer the terminal."""
    click.echo(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", message), err=True)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say(f"warning: {message}")


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="mrspn")
def cli() -> None:
    """Solve Markov-regenerative stochastic Petri nets, with an error beside every number.

    Try: mrspn example parallel > net.yaml; mrspn solve net.yaml
    """


def main() -> None:
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # files and pipes get UTF-8, as net files must be
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")
    end_promptly_on_interrupt()
    cli(prog_name="mrspn")
