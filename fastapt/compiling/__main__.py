"""A helper process, which compiles whatever no other has started on."""

import gc
import os
import sys

from .ahead import share_the_work

if __name__ == "__main__":
    gc.disable()  # compiling makes millions of objects, and the process is soon gone
    share_the_work(sys.argv[1])
    os._exit(0)  # the cache is written, and tearing down LLVM takes a while
