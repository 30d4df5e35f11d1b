# The whole workflow. The Snakefile of every project folder includes it.


include: "rules/plan.smk"


localrules:
    fit_networks,
    check_networks,
    search,
    choose_burnin,


rule all:
    default_target: True
    input:
        [report.outputs for report in PLAN.reports.values()],


include: "rules/estimate.smk"
include: "rules/calibrate.smk"
include: "rules/burnin.smk"
include: "rules/intervene.smk"
include: "rules/report.smk"
