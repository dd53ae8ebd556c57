"""Files: tables, GraphML and the HTML page."""
