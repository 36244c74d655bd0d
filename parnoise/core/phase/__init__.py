"""A shaft's angle at each step, from its tachometer or from its vibration."""
