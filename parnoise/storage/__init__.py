"""The only place that knows a stored format or a released import path (private).

Every room uses it, so it imports none of them: its tables name their classes as text.
"""

import lazy_loader as _lazy

__getattr__ = _lazy.attach(__name__, submod_attrs={"_stored": ["blank"]})[0]  # pickles name it here
