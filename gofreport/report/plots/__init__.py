"""Draw charts with matplotlib, as figures for the user and as SVG for the page."""
