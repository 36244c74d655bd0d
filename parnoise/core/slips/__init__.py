"""Where rows without times belong among the seasons."""
