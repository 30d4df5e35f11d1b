# An analysis that starts from a posterior comes with the report of how well that fits.
POSTERIOR_REPORT = PLAN.reports[CALIBRATED].outputs if CALIBRATED in PLAN.reports else []


if SENSITIVITY in PLAN.reports:

    rule sensitivity:
        input:
            stored(PLAN.reports[SENSITIVITY].inputs),
            POSTERIOR_REPORT,
        output:
            PLAN.reports[SENSITIVITY].outputs,
        localrule: True
        message:
            "Reducing to tables, figures and {output[0]}"
        shell:
            "{PYTHON:q} -m hivnet.execute.jobs sensitivity {output[1]:q}"


if OPTIMISED in PLAN.reports:

    rule optimise:
        input:
            stored(PLAN.reports[OPTIMISED].inputs),
            POSTERIOR_REPORT,
        output:
            PLAN.reports[OPTIMISED].outputs,
        localrule: True
        message:
            "Reducing to tables, figures and {output[0]}"
        shell:
            "{PYTHON:q} -m hivnet.execute.jobs allocation {output[1]:q}"
