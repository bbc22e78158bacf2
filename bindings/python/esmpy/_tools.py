"""The entry points of the command-line programs."""

import signal
import sys
from functools import partial

from esmpy import _engine


def _run(name: str) -> int:
    # Python's own handler of Ctrl-C would wait until the program returns.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _engine.run_tool(name, sys.argv[1:])


esmf = partial(_run, "esmf")
print_info = partial(_run, "ESMF_PrintInfo")
regrid = partial(_run, "ESMF_Regrid")
regrid_weight_gen = partial(_run, "ESMF_RegridWeightGen")
scrip2unstruct = partial(_run, "ESMF_Scrip2Unstruct")
