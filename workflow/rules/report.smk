rule report:
    input:
        stored(PLAN.report_inputs),
    output:
        REPORT,
    message:
        "Reducing to tables, figures and {output[0]}"
    shell:
        "{PYTHON:q} -m hivnet.jobs report {output[2]:q}"
