"""`python -m nucore.precompile` fills the kernel cache, as an image build or a first install should."""

import argparse

from nucore.kernels.precompile import PARTS, compile_part, precompile

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m nucore.precompile", description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(PARTS), help="by default, all")
    if part := parser.parse_args().part:
        compile_part(part)
    else:
        precompile()
