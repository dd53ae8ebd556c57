"""From a request to the cells of a run and the data that they need."""
