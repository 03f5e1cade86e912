"""One HTML file of aggregates, which needs no network and runs no script."""
