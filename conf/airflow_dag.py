"""Airflow DAGs that run the scripts in jobs/. Copy this file into Airflow's folder of DAGs.

`raf` scores a payment year each day, with a task for each stage. The others run when you trigger them.

Set two Airflow variables: `raf_jobs` to the full path of the folder jobs/, and `raf_config` to that of your settings
file, whose relative paths start from its own folder. `raf_aca` reads `raf_aca_config` instead. The workers' `python`
must have raf-spark, or else name one that does in `raf_python`. A failed gate fails its task, with exit status 3.
"""

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import DAG, chain

STAGES = ("ingest", "filter", "classify", "score", "publish")


def job(name: str, config: str = "raf_config") -> BashOperator:
    return BashOperator(
        task_id=name,
        bash_command=f'"$RAF_PYTHON" "$RAF_JOBS/{name}.py" --config "$RAF_CONFIG"',
        env={
            "RAF_PYTHON": "{{ var.value.get('raf_python', 'python') }}",
            "RAF_JOBS": "{{ var.value.raf_jobs }}",
            "RAF_CONFIG": "{{ var.value." + config + " }}",
        },
        append_env=True,
        # By default a task runs in a temporary folder, which is deleted with any warehouse in it.
        cwd="{{ var.value." + config + ".rpartition('/')[0] }}",
    )


with DAG("raf", schedule="@daily", catchup=False, max_active_runs=1):
    chain(*map(job, STAGES))

with DAG("raf_forecast", schedule=None, max_active_runs=1):
    job("forecast")

with DAG("raf_reconcile", schedule=None, max_active_runs=1):
    job("reconcile")

with DAG("raf_sweep", schedule=None, max_active_runs=1):
    job("sweep")

with DAG("raf_accrual", schedule=None, max_active_runs=1):
    job("accrual")

with DAG("raf_aca", schedule=None, max_active_runs=1):
    job("aca", "raf_aca_config")
