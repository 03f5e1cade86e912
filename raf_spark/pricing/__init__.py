"""Turn scores into dollars, from the rate book and the plans' bids."""
