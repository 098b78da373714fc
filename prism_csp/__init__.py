"""A workbench for Meister and Valiant's "A Data Prism" (arXiv:1708.02740).

The names here are the public interface. They load on first use, so importing the package is quick.
"""

import lazy_loader

__version__ = "0.3.1"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
