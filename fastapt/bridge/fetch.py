"""The one use of the network: filling PINT's cache, when the user asks."""

from collections.abc import Iterator, Sequence

from pint.observatory import global_clock_corrections
from pint.solar_system_ephemerides import load_kernel

from ..support.errors import InputError
from .session import quiet


def fetch_data(ephemerides: Sequence[str], clock_url: str | None = None, verbose: bool = False) -> Iterator[str]:
    """Download every clock file and the given ephemerides into PINT's cache.

    Args:
        ephemerides: names such as DE440.
        clock_url: where to get the clock files, in place of PINT's usual repository.
        verbose: whether to show PINT's log.

    Yields:
        A line for the user when the clock files are in the cache, and one for each ephemeris.

    Raises:
        InputError: a download failed.
    """
    what = "the clock files"
    try:
        with quiet(verbose, network=True):  # under any other policy, PINT falls back on an old file in silence
            global_clock_corrections.update_all(
                download_policy="always", url_base=clock_url and clock_url.rstrip("/") + "/"
            )
        yield "Clock files are up to date."
        for what in ephemerides:
            with quiet(verbose, network=True):
                load_kernel(what)
            yield f"{what.upper()} is in the cache."
    except (OSError, ValueError, IndexError) as error:
        raise InputError(
            f"could not download {what} ({type(error).__name__}); check the name and the network, or copy the"
            " files here and use --clock-dir and --ephem"
        ) from None
