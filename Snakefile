# What to run is set in config/config.yaml, or with --config KEY=VALUE. Rules of your own can go at the end.
import hivnet


configfile: "config/config.yaml"


include: hivnet.WORKFLOW


rule all:
    input:
        REPORTS,
