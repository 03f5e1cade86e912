"""Join the stages and analyses to storage. Only this subpackage writes to the warehouse."""
