if REPORTED in PLAN.reports:

    rule report:
        input:
            stored(PLAN.reports[REPORTED].inputs),
        output:
            PLAN.reports[REPORTED].outputs,
        localrule: True
        message:
            "Reducing to tables, figures and {output[0]}"
        shell:
            "{PYTHON:q} -m hivnet.execute.jobs report {output[2]:q}"
