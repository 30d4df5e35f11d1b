# What to run is set in config/config.yaml, or with --config KEY=VALUE. See docs/running.md.


configfile: "config/config.yaml"


include: "workflow/rules/plan.smk"


localrules:
    fit_networks,
    check_networks,
    search,
    choose_burnin,


rule all:
    input:
        [report.outputs for report in PLAN.reports.values()],


include: "workflow/rules/estimate.smk"
include: "workflow/rules/calibrate.smk"
include: "workflow/rules/burnin.smk"
include: "workflow/rules/intervene.smk"
include: "workflow/rules/report.smk"
