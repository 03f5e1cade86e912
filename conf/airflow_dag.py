"""Score a payment year each day, with a task for each stage. Copy this file into Airflow's folder of DAGs.

`raf` must be on the workers' path. The Airflow variable `raf_config` has your settings file's full path.
Its relative paths start from its own folder. A failed gate exits with status 3, which fails its task.
"""

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import DAG, chain

STAGES = ("ingest", "filter", "classify", "score", "publish")

with DAG("raf", schedule="@daily", catchup=False, max_active_runs=1):
    tasks = [
        BashOperator(
            task_id=stage,
            bash_command=f'raf run --stage {stage} --config "$RAF_CONFIG"',
            env={"RAF_CONFIG": "{{ var.value.raf_config }}"},
            append_env=True,
            # By default a task runs in a temporary folder, which is deleted with any warehouse in it.
            cwd="{{ var.value.raf_config.rpartition('/')[0] }}",
        )
        for stage in STAGES
    ]
    chain(*tasks)
