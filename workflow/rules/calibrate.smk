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
        "{PYTHON:q} -m hivnet.jobs search {output:q}"


rule calibrate:
    input:
        stored(PLAN.report_inputs),
    output:
        PLAN.folder / "calibration.html",
        PLAN.folder / "tables/calibration.csv",
        PLAN.folder / "calibrated.yaml",
        PLAN.marker.with_name(CALIBRATED),
    message:
        "Reducing to tables, figures and {output[0]}"
    shell:
        "{PYTHON:q} -m hivnet.jobs calibration {output[3]:q}"
