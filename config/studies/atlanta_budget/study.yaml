# The Atlanta PrEP budget study. Its parameters and its three programmes are in model.yaml, where each
# programme is switched off. Each scenario here funds them as the authors allocated one budget.
extends: model.yaml
title: Spending a budget on PrEP programmes in Atlanta
citation: >-
  Jenness SM, et al. AIDS 2021. doi:10.1097/QAD.0000000000002909.
summary: >-
  After 60 years without PrEP and 5 with it, three programmes can run for ten years. One helps men to start
  PrEP, one raises their adherence, and one keeps them on it for longer. The published allocations fund no
  adherence places. The study's own fitted networks and regressions are not public, so those here are the
  authors' Atlanta values from a sister study and a later refit. Some inputs are inferred: the initial
  prevalence, the partners of each race, the length of the oldest men's main partnerships, the share of one-time
  contacts within an age group, and the adherence of the 0.1% of members who are not highly adherent. Mixing by
  race and sexual roles are San Francisco's. Nothing is tuned, so judge on PIA rather than on incidence.

start_from: best
scales:
  default: {replicates: 128, burnins: 16}
  paper: {replicates: 252, burnins: 1000}       # The number of burn-ins is ours.

targets:
  diagnosed_prevalence_pct: &diagnosed {black: 33.3, hispanic: 12.7, white: 8.4}

burnins:
  burnin: {label: Burn-in, duration: 60 years, choose_by: {diagnosed_prevalence_pct: *diagnosed}}

scenarios:
  no_programmes: {label: No programmes, duration: 15 years, evaluate_from: 5 years}
  budget_0.7:
    label: $0.7 million
    based_on: no_programmes
    changes: [{at: 5 years, set: {programmes.persistence.places: 634}}]
  budget_1.5:
    label: $1.5 million
    based_on: no_programmes
    changes: [{at: 5 years, set: {programmes.initiation.probability: 0.1%, programmes.persistence.places: 1300}}]
  budget_3:
    label: $3 million
    based_on: no_programmes
    changes: [{at: 5 years, set: {programmes.initiation.probability: 2.3%, programmes.persistence.places: 1295}}]
  budget_4.5:
    label: $4.5 million
    based_on: no_programmes
    changes: [{at: 5 years, set: {programmes.initiation.probability: 4.3%, programmes.persistence.places: 1382}}]
  budget_6:
    label: $6 million
    based_on: no_programmes
    changes: [{at: 5 years, set: {programmes.initiation.probability: 6.3%, programmes.persistence.places: 1460}}]

outcomes:
  diagnosed_prevalence_pct: {label: Diagnosed HIV prevalence (%), formula: 100 * diagnosed / population, at: end}
  pia_paired_pct: {decimals: 1}

report:
  headline: [budget_6, budget_4.5, budget_3, budget_1.5, budget_0.7]
  average: mean
  published: published.csv
  tolerances:
    pia_paired_pct: {within: 1.5}
    prep_coverage_pct: {within: 2.5}
  tables:
    allocations:
      title: Outcomes of each budget over ten years
      scenarios: [no_programmes, budget_*]
      rows: [scenario]
      columns: [measure]
      measures: {infections: Infections, pia_paired_pct: PIA (%), prep_coverage_pct: PrEP coverage at the end (%)}
  figures:
    coverage: {title: PrEP coverage, kind: series, measure: prep_coverage_pct, scenarios: [no_programmes, budget_*]}

# Each cost is for the ten years, undiscounted. All three are inferred from the authors' scripts and results.
optimise:
  levers:
    initiation: {key: programmes.initiation.probability, between: [0%, 10%], cost: 69130560}
    adherence: {key: programmes.adherence.men, between: [0 /year, 2080 /year], cost: 5650.80}
    persistence: {key: programmes.persistence.places, between: [0, 2000], cost: 1104.64}
  budgets: [0.7 million, 1.5 million, 3 million, 4.5 million, 6 million]
  compare_with:
    budget_0.7: 0.7 million
    budget_1.5: 1.5 million
    budget_3: 3 million
    budget_4.5: 4.5 million
    budget_6: 6 million
