"""Project a year's scores and revenue. It is not called `forecast`, which would hide `raf_spark.forecast()`."""
