"""A download cache that lets plain PINT, with no help from fastapt, run offline."""

import tempfile
from importlib.util import find_spec
from pathlib import Path

ZERO_CLOCKS = {
    "gps2utc.clk": "# UTC(GPS) UTC\n40000 0\n70000 0\n",
    "time_gbt.dat": "   MJD       EECO-REF    NIST-REF NS      DATE    COMMENTS\n"
    + "".join(f"{mjd:9.2f}{0:12.3f}{0:12.3f} 1    00-Jan-00\n" for mjd in (40000, 60000, 69999)),
}


def prime_cache():
    """Put DE421 and clock files of zeros into Astropy's present cache, as if PINT had downloaded them."""
    from astropy.utils.data import import_file_to_cache
    from pint.observatory.global_clock_corrections import global_clock_correction_url_base
    from pint.solar_system_ephemerides import ephemeris_mirrors

    ephemeris = Path(find_spec("skyfield_data").origin).parent / "data" / "de421.bsp"
    for mirror in ephemeris_mirrors:
        import_file_to_cache(f"{mirror}de421.bsp", str(ephemeris))
    index = "".join(f"{name} 7.0 ---\n" for name in ZERO_CLOCKS)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (ZERO_CLOCKS | {"index.txt": index}).items():
            Path(folder, name).write_text(text)
            import_file_to_cache(global_clock_correction_url_base + name, str(Path(folder, name)))


def isolate(cache):
    """Make this process and its children use `cache`, with no network and none of the user's clock files.

    The compiled kernels stay where they are.
    """
    import os

    from fastapt_kernels.jit import CACHE_FOLDER

    if CACHE_FOLDER:
        os.environ["NUMBA_CACHE_DIR"] = str(CACHE_FOLDER.parent)
    os.environ["XDG_CACHE_HOME"] = str(cache)
    os.environ["XDG_CONFIG_HOME"] = str(cache)
    for name in ("PINT_CLOCK_OVERRIDE", "ASTROPY_CACHE_DIR", "FASTAPT_CACHE"):
        os.environ.pop(name, None)
    Path(cache, "astropy").mkdir(parents=True, exist_ok=True)
    settings = "[utils.data]\nallow_internet = False\n[utils.iers.iers]\nauto_download = False\n"
    Path(cache, "astropy", "astropy.cfg").write_text(settings)
    from astropy.utils import data, iers
    from loguru import logger

    data.conf.allow_internet = iers.conf.auto_download = False
    logger.disable("pint")
    prime_cache()


def load_and_fit(par, tim):
    from pint.fitter import GLSFitter, WLSFitter
    from pint.models import get_model_and_toas

    model, toas = get_model_and_toas(str(par), str(tim))
    fitter = (GLSFitter if model.has_correlated_errors else WLSFitter)(toas, model)
    fitter.fit_toas()
    return fitter


def plain_toas(tim):
    """As PINT's own reader gives them, before any clock is needed."""
    from pint.toa import read_toa_file

    return read_toa_file(str(tim))[0]
