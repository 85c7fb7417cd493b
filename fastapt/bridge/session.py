"""PINT and Astropy made offline and quiet for a while, and then put back as they were."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from astropy.coordinates import solar_system_ephemeris
from astropy.utils import data, iers
from loguru import logger
from pint import solar_system_ephemerides

from ..support.errors import InputError
from .astropy_internals import chosen_ephemeris
from .clocks import Clocks
from .data_files import find_ephemeris
from .earth_rotation import rotation_table
from .loguru_internals import is_log_disabled

# The settings are global, so threads take turns.
_LOCK = threading.RLock()


@dataclass(frozen=True)
class Environment:
    """The ephemeris and the clocks of one pulsar."""

    ephemeris: str
    ephemeris_file: Path
    ephemeris_warning: str | None
    clocks: Clocks
    verbose: bool = False

    @classmethod
    def choose(
        cls,
        ephem: str | None,
        clock_dir: str | None,
        par_ephem: str | None,
        par_clock: str | None,
        verbose: bool = False,
    ) -> "Environment":
        return cls(*find_ephemeris(ephem, par_ephem), Clocks(clock_dir, par_clock), verbose)

    def warnings(self) -> list[str]:
        return [*filter(None, [self.ephemeris_warning]), *self.clocks.warnings()]


@contextmanager
def quiet(verbose: bool = False, network: bool = False) -> Iterator[list[warnings.WarningMessage]]:
    """Collect Python warnings, silence PINT's log unless `verbose`, and forbid downloads."""
    with _LOCK, warnings.catch_warnings(record=True) as caught, ExitStack() as stack:
        if not network:
            stack.enter_context(data.conf.set_temp("allow_internet", False))
            stack.enter_context(iers.conf.set_temp("auto_download", False))
        warnings.simplefilter("always")
        silence = not verbose and not is_log_disabled("pint")
        if silence:
            logger.disable("pint")
        try:
            yield caught
        finally:
            if silence:
                logger.enable("pint")
            for warning in caught if verbose else ():
                logger.warning(str(warning.message))


@contextmanager
def offline(environment: Environment) -> Iterator[None]:
    """Barycentre with this environment's ephemeris, and with no download."""
    loaded = solar_system_ephemerides.loaded_ephems
    with quiet(environment.verbose), ExitStack() as stack:
        stack.enter_context(iers.conf.set_temp("iers_degraded_accuracy", "ignore"))
        stack.enter_context(iers.earth_orientation_table.set(rotation_table()))
        stack.callback(solar_system_ephemeris.set, chosen_ephemeris())
        try:
            solar_system_ephemeris.set(str(environment.ephemeris_file))
        except (ValueError, OSError) as error:
            raise InputError(f"not a usable ephemeris ({error}); replace it", environment.ephemeris_file) from None
        stack.callback(loaded.update, dict(loaded))
        stack.callback(loaded.clear)
        loaded[environment.ephemeris.lower()] = str(environment.ephemeris_file)
        yield
