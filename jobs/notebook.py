# Databricks notebook source
# MAGIC %md
# MAGIC # From claims tables to risk scores
# MAGIC
# MAGIC Install the platform wheel on the cluster, import this file as a notebook, and fill in the widgets.
# MAGIC `claims` and `enrollment` are table names or paths. `warehouse` is a `catalog.schema` for the results.

# COMMAND ----------

import matplotlib.pyplot as plt
from databricks.sdk.runtime import dbutils, display, spark
from pyspark.sql import functions as F

import raf_spark

dbutils.widgets.text("payment_year", "2026")
dbutils.widgets.text("claims", "main.inputs.claims")
dbutils.widgets.text("enrollment", "main.inputs.enrollment")
dbutils.widgets.text("warehouse", "main.raf")

payment_year = int(dbutils.widgets.get("payment_year"))
warehouse = dbutils.widgets.get("warehouse")

# COMMAND ----------

# MAGIC %md ## Score the year
# MAGIC If your headers are not ours, add `columns={"member_id": "MBR_NO"}`. Nothing is published if a gate fails.

# COMMAND ----------

run = raf_spark.run(
    spark,
    payment_year=payment_year,
    claims=dbutils.widgets.get("claims"),
    enrollment=dbutils.widgets.get("enrollment"),
    warehouse=warehouse,
    progress=True,
)
print(f"Scored {run.counts['scores']['members_scored']:,} members.", *run.warnings, sep="\n")

# COMMAND ----------

# MAGIC %md ## Mean risk score by month

# COMMAND ----------

months = raf_spark.read_table(spark, warehouse, "member_months", payment_year, run.model_run)
by_month = months.groupBy("payment_month").agg(
    F.count("risk_score").alias("scored_members"),
    F.avg("risk_score").cast("double").alias("mean_risk_score"),
)
by_month = by_month.orderBy("payment_month")
display(by_month)

# COMMAND ----------

rows = by_month.where("scored_members > 0").collect()
figure, axes = plt.subplots(figsize=(9, 4))
bars = axes.bar([f"{row.payment_month:%b}" for row in rows], [row.mean_risk_score for row in rows])
axes.bar_label(bars, fmt="%.3f")
axes.set_title(f"Mean Part C risk score, {payment_year}")
axes.spines[["top", "right"]].set_visible(False)
display(figure)
