"""All five stages of a Medicare run in one process, which is quicker than a job for each.

It takes the flags of `raf run`.
"""

import sys

from raf_spark.cli import main

if __name__ == "__main__":
    status = main(["run", *sys.argv[1:]])
    # Databricks counts even an exit with status 0 as a failed task.
    if status:
        sys.exit(status)
