"""What every call returns. The classes load on first use, so that `text` and `notes` need no NumPy."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
