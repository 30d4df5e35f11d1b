BATCH_RESOURCES = {
    "name": name_of,
    "minutes": lambda wildcards: PLAN.request(wildcards.key, wildcards.batch)["minutes"],
    "megabytes": lambda wildcards: PLAN.request(wildcards.key, wildcards.batch)["megabytes"],
    "logs": str(PLAN.folder / "logs"),
}


rule burnin:
    input:
        unless_made("runs/{key}/{batch}.h5"),
    output:
        STORE + "/runs/{key}/{batch}.h5",
    wildcard_constraints:
        key=any_of(PLAN.keys("burnin")),
    resources:
        **BATCH_RESOURCES,
    message:
        "Simulating {resources.name}, replicates {wildcards.batch}"
    shell:
        "{PYTHON:q} -m hivnet.execute.jobs batch {output:q}"


rule keep_burnins:
    input:
        unless_made("starts/{key}/{batch}.h5"),
    output:
        STORE + "/starts/{key}/{batch}.h5",
    resources:
        **BATCH_RESOURCES,
    message:
        "Keeping {resources.name}, replicates {wildcards.batch}"
    shell:
        "{PYTHON:q} -m hivnet.execute.jobs states {output:q}"


rule choose_burnin:
    input:
        unless_made("starts/{key}/state.h5"),
    output:
        STORE + "/starts/{key}/state.h5",
    resources:
        name=name_of,
    message:
        "Choosing a replicate of {resources.name}"
    shell:
        "{PYTHON:q} -m hivnet.execute.jobs choose {output:q}"
