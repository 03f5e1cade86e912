"""What more than one command shows."""
