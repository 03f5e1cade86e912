"""Mock RADV audits: draw a sample, read the coders' findings, and estimate the payment error."""
