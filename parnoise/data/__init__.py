"""From arrays and pandas objects to values, seasons and a calendar (private)."""
