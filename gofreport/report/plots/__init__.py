"""Draw charts: as SVG for the page, and with matplotlib as figures for the user."""
