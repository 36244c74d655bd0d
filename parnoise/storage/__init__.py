"""The only place that knows a stored format or a released import path (private).

Every room uses it, so it imports none of them: its tables name their classes as text.
"""

from parnoise.storage._paths import install_released_paths
from parnoise.storage._stored import Stored, blank

__all__ = ["Stored", "blank", "install_released_paths"]
