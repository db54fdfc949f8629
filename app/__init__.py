"""Hear out who plays what in a recording of a small ensemble. docs/python.md describes these names.

__init__.pyi lists them. They are imported on first use, so that the command starts at once.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
