rule burnin:
    input:
        unless_made("runs/{key}/{batch}.h5", PLAN.run_inputs),
    output:
        STORE + "/runs/{key}/{batch}.h5",
    wildcard_constraints:
        key=any_of(PLAN.keys("burnin")),
    retries: PLAN.options.slurm.retries if PLAN.options.slurm else 0
    resources:
        name=lambda wildcards: PLAN.task(wildcards.key).notes["name"],
        minutes=lambda wildcards: PLAN.request(wildcards.key, wildcards.batch)["minutes"],
        megabytes=lambda wildcards: PLAN.request(wildcards.key, wildcards.batch)["megabytes"],
        logs=str(PLAN.folder / "logs"),
    message:
        "Simulating {resources.name}, replicates {wildcards.batch}"
    shell:
        "{PYTHON:q} -m hivnet.jobs batch {output:q}"


rule choose_burnin:
    input:
        unless_made("starts/{key}/state.h5", PLAN.start_inputs),
    output:
        STORE + "/starts/{key}/state.h5",
    resources:
        name=lambda wildcards: PLAN.task(wildcards.key).notes["name"],
    message:
        "Choosing a replicate of {resources.name}"
    shell:
        "{PYTHON:q} -m hivnet.jobs choose {output:q}"
