"""What a warehouse holds between runs: read, list, withdraw, upgrade and vacuum its deliveries and results."""
