rule search:
    input:
        unless_made("searches/{key}/values.h5"),
    output:
        STORE + "/searches/{key}/values.h5",
    resources:
        name=name_of,
    message:
        "Choosing the next values for {resources.name}"
    shell:
        "{PYTHON:q} -m hivnet.execute.jobs search {output:q}"


if CALIBRATED in PLAN.reports:

    rule calibrate:
        input:
            stored(PLAN.reports[CALIBRATED].inputs),
        output:
            PLAN.reports[CALIBRATED].outputs,
        localrule: True
        message:
            "Reducing to tables, figures and {output[0]}"
        shell:
            "{PYTHON:q} -m hivnet.execute.jobs calibration {output[3]:q}"
