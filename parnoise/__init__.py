"""Periodic autoregressive series seen through additive noise: test, fit, denoise, forecast."""

import lazy_loader as _lazy

from parnoise.storage._paths import install_released_paths as _install_released_paths

# Each name of __init__.pyi is imported on first use, because scikit-learn takes a second to load.
__getattr__, __dir__, _names = _lazy.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("exceptions", "plots")]

_install_released_paths()
