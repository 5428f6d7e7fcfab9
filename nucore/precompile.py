"""`python -m nucore.precompile` fills the kernel cache, as an image build or a first install should."""

from nucore.kernels.precompile import precompile

if __name__ == "__main__":
    precompile()
