"""The program puts off most of SciPy, and PINT must not notice."""

import subprocess
import sys

PROGRAM = """
import sys
from fastapt.cli.deferring import defer_for_pint
defer_for_pint()
import pint.fitter, pint.models.solar_wind_dispersion as wind, pint.utils
print(sorted({"numdifftools", "scipy.interpolate", "scipy.optimize", "scipy.stats"} & set(sys.modules)))
print(round(pint.utils.FTest(30.0, 12, 10.0, 10), 6), wind.scipy.special.gamma(5), pint.fitter.opt.brentq(float, -1, 2))
import scipy.stats
print(type(scipy.stats).__name__)
"""


def test_pint_loads_scipy_only_when_it_calls_it():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["[]", f"{round(3.0**-5, 6)} 24.0 0.0", "module"]
