"""The ``framelets`` command."""

import gc
import io
import signal
import sys
import warnings
from typing import Annotated

import typer

from framelets import __version__
from framelets._atomic import STOP_SIGNALS
from framelets.cli.banks import design, inspect
from framelets.cli.coefficients import forward, inverse
from framelets.cli.deconvolve import deconvolve
from framelets.cli.demo import demo
from framelets.cli.denoise import denoise
from framelets.cli.inpaint import inpaint
from framelets.cli.noise import noise
from framelets.cli.options import EXPECTED_ERRORS, complain, printable
from framelets.cli.show import show
from framelets.cli.waiting import showing
from framelets.engine.kernels import describe_kernels

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    denoise,
    showing("Measuring", noise),
    inpaint,
    deconvolve,
    showing("Transforming", forward),
    showing("Rebuilding", inverse),
    showing("Designing", design),
    showing("Inspecting", inspect),
    showing("Drawing", show),
    showing("Denoising", demo),
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"framelets {__version__}\nkernels: {describe_kernels()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, help="Print the version, and which kernels run."
        ),
    ] = False,
) -> None:
    """Restore images with directional wavelets."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Bad input gets one line and exit status 1."""
    if arguments is None:
        for each in STOP_SIGNALS:  # Each then cleans up as Ctrl-C does, unless nohup mutes it.
            if signal.getsignal(each) != signal.SIG_IGN:
                signal.signal(each, signal.default_int_handler)
        if isinstance(sys.stdout, io.TextIOWrapper):  # On Windows a pipe has no Greek, say.
            sys.stdout.reconfigure(errors="backslashreplace")
        gc.freeze()  # The collector need not search the modules, now or at the end.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = _warn
            app(arguments, prog_name="framelets")
    except EXPECTED_ERRORS as error:
        complain(error)
        sys.exit(1)


def _warn(message: Warning | str, *_: object, **__: object) -> None:
    typer.echo(f"framelets: warning: {printable(message)}", err=True)
