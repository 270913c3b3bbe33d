"""Syllable-aware speech recognition. The names in `__all__` are the whole public interface."""

import lazy_loader

# __init__.pyi lists them. Each is imported on first use, so the command line starts without torch.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
