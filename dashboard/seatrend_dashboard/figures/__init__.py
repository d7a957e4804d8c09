"""Results as figures. One definition serves the page, reports, journal exports and notebooks."""
