"""`raf serve`: the calculator and the audit trail over HTTP, and a page that uses them."""
