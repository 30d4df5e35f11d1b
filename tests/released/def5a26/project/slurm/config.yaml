# The Snakemake profile. Your cluster's settings go in site.yaml, beside this file.
executor: hivnet
configfile: site.yaml
jobs: 1000                          # the most tasks queued or running at once
local-cores: 2                      # for the fit, the choice of burn-in and the report
scheduler: greedy
max-jobs-per-timespan: 100000/1s    # Snakemake's usual limit would cut arrays short
keep-going: true
latency-wait: 60
