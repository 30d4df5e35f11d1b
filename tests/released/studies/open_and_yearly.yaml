# Open estimation, yearly records, and a start from the posterior.
extends: every_section.yaml
time.record_every: 1 year
network.estimation: open
start_from: posterior
scenarios: {solved: null, vaccination: null}
report: {figures: {prevalence: null}, published: null}
