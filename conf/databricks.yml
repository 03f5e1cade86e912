# From this folder:
#   databricks bundle deploy
#   databricks bundle run raf --params warehouse=main.raf,claims=/Volumes/main/in/claims,enrollment=main.in.members
#   databricks bundle run raf_forecast --params config=/Volumes/main/in/settings.yml
# It has not been tried in a real workspace.
bundle:
  name: raf-spark

# The defaults of the job's parameters. `bundle deploy --var` sets them.
variables:
  payment_year: {default: "2026"}
  model_run: {default: final}
  warehouse: {description: A catalog.schema for the results, default: ""}
  claims: {description: "A table, or a path under /Volumes", default: ""}
  enrollment: {description: "A table, or a path under /Volumes", default: ""}

sync:
  paths: [..]

artifacts:
  raf_spark:
    type: whl
    path: ..
    # This wheel does not ask for PySpark, which would replace Databricks' own.
    build: make platform-wheel
    # Serverless keeps a wheel whose version it has seen, so each deployment needs a new one.
    dynamic_version: true

resources:
  jobs:
    raf:
      name: raf-spark
      max_concurrent_runs: 1
      # A bundle's variables are fixed when it is deployed. These can change with each run.
      parameters:
        - {name: payment_year, default: "${var.payment_year}"}
        - {name: model_run, default: "${var.model_run}"}
        - {name: warehouse, default: "${var.warehouse}"}
        - {name: claims, default: "${var.claims}"}
        - {name: enrollment, default: "${var.enrollment}"}
      environments: &environments
        - environment_key: raf
          spec:
            environment_version: "4"
            dependencies: [../dist/*.whl]
      # Without disable_auto_optimization, serverless would try a failed gate again.
      tasks:
        - task_key: ingest
          environment_key: raf
          disable_auto_optimization: true
          spark_python_task:
            python_file: ../jobs/ingest.py
            parameters:
              - "--payment-year={{job.parameters.payment_year}}"
              - "--model-run={{job.parameters.model_run}}"
              - "--warehouse={{job.parameters.warehouse}}"
              - "--claims={{job.parameters.claims}}"
              - "--enrollment={{job.parameters.enrollment}}"
        - task_key: filter
          depends_on: [{task_key: ingest}]
          environment_key: raf
          disable_auto_optimization: true
          spark_python_task:
            python_file: ../jobs/filter.py
            parameters:
              - "--payment-year={{job.parameters.payment_year}}"
              - "--model-run={{job.parameters.model_run}}"
              - "--warehouse={{job.parameters.warehouse}}"
        - task_key: classify
          depends_on: [{task_key: filter}]
          environment_key: raf
          disable_auto_optimization: true
          spark_python_task:
            python_file: ../jobs/classify.py
            parameters:
              - "--payment-year={{job.parameters.payment_year}}"
              - "--model-run={{job.parameters.model_run}}"
              - "--warehouse={{job.parameters.warehouse}}"
        - task_key: score
          depends_on: [{task_key: classify}]
          environment_key: raf
          disable_auto_optimization: true
          spark_python_task:
            python_file: ../jobs/score.py
            parameters:
              - "--payment-year={{job.parameters.payment_year}}"
              - "--model-run={{job.parameters.model_run}}"
              - "--warehouse={{job.parameters.warehouse}}"
        - task_key: publish
          depends_on: [{task_key: score}]
          environment_key: raf
          disable_auto_optimization: true
          spark_python_task:
            python_file: ../jobs/publish.py
            parameters:
              - "--payment-year={{job.parameters.payment_year}}"
              - "--model-run={{job.parameters.model_run}}"
              - "--warehouse={{job.parameters.warehouse}}"

    raf_forecast:
      name: raf-spark forecast
      max_concurrent_runs: 1
      parameters:
        - {name: config, default: ""}
      environments: *environments
      tasks:
        - task_key: forecast
          environment_key: raf
          disable_auto_optimization: true
          spark_python_task:
            python_file: ../jobs/forecast.py
            parameters: ["--config={{job.parameters.config}}"]

    raf_reconcile:
      name: raf-spark reconcile
      max_concurrent_runs: 1
      parameters:
        - {name: config, default: ""}
      environments: *environments
      tasks:
        - task_key: reconcile
          environment_key: raf
          disable_auto_optimization: true
          spark_python_task:
            python_file: ../jobs/reconcile.py
            parameters: ["--config={{job.parameters.config}}"]

    raf_sweep:
      name: raf-spark sweep
      max_concurrent_runs: 1
      parameters:
        - {name: config, default: ""}
      environments: *environments
      tasks:
        - task_key: sweep
          environment_key: raf
          disable_auto_optimization: true
          spark_python_task:
            python_file: ../jobs/sweep.py
            parameters: ["--config={{job.parameters.config}}"]

    raf_accrual:
      name: raf-spark accrual
      max_concurrent_runs: 1
      parameters:
        - {name: config, default: ""}
      environments: *environments
      tasks:
        - task_key: accrual
          environment_key: raf
          disable_auto_optimization: true
          spark_python_task:
            python_file: ../jobs/accrual.py
            parameters: ["--config={{job.parameters.config}}"]

    raf_aca:
      name: raf-spark aca
      max_concurrent_runs: 1
      parameters:
        - {name: config, default: ""}
      environments: *environments
      tasks:
        - task_key: aca
          environment_key: raf
          disable_auto_optimization: true
          spark_python_task:
            python_file: ../jobs/aca.py
            parameters: ["--config={{job.parameters.config}}"]
