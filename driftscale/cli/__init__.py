"""The command line: options in, messages and exit codes out."""

import atexit
import gc
import io
import os
import signal
import sys

import click

from ..errors import DriftscaleError, one_line, own_fault, redact
from ..options.command_line import for_command_line
from .commands import driftscale
from .console import showing_messages


def _stop_tidily(*_: object) -> None:
    """Heed a batch system's warning. It may come twice, which must not cut the tidying short."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt


def main() -> None:
    """Exit with 1 on bad input or a failed check, 2 on bad options, 3 if a trajectory failed."""
    # Dask spreads the work, so that --workers N means N cores.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    os.environ["MPLBACKEND"] = "agg"
    # Imports make a million objects and no garbage. Collecting costs a third of the start-up.
    gc.set_threshold(100_000)
    signal.signal(signal.SIGTERM, _stop_tidily)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # An ASCII locale has no ° or ε.
    try:
        with showing_messages():
            code = driftscale.main(prog_name="driftscale", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        code = error.exit_code
    except click.Abort:
        click.echo("Interrupted. Run the same command again to resume.", err=True)
        atexit._run_exitfuncs()
        os._exit(130)  # A plain exit would wait for the threads that are still at work.
    except (DriftscaleError, OSError, MemoryError) as error:
        cause = redact(str(error)) if isinstance(error, DriftscaleError) else one_line(error)
        click.echo(f"Error: {for_command_line(cause)}", err=True)
        code = 1
    except Exception as error:
        if not (said := own_fault(error)):
            raise
        click.echo(f"Error: {said}", err=True)
        code = 1
    gc.freeze()  # Likewise at exit.
    sys.exit(code)
