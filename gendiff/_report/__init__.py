"""Results for people and other programs: tables, plots and the HTML page."""
