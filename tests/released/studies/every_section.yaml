extends: model.yaml
name: every_section
title: A study with every section
citation: None. Its values are invented.
summary: It is small, so that its results can be kept beside the tests.

scales:
  default: {replicates: 4, burnins: 3, skip: [acts_*]}
  large: {replicates: 64, burnins: 64}

targets:
  prevalence_pct: {north: 25%, south: 25}

default_burnin: burnin
burnins:
  burnin:
    label: Burn-in
    duration: 3 years
    set: {treatment.stop: {times: 1.5}}
    choose_by: {prevalence_pct: {all: 25}}
    standardise: false
    lead_in: 26 weeks

scenarios:
  no_prep: {label: No PrEP, duration: 3 years, set: {prep.start_probability: 0}}
  prep: {label: PrEP, reference: no_prep}
  vaccination:
    reference: prep
    changes: [{at: 1 year, set: {processes.vaccine.parameters.uptake: 50% /year}}]
  solved:
    reference: prep
    solve: {outcome: prep_person_years, target: 60, key: prep.start_probability, between: [0.1, 1], replicates: 2}

grids:
  acts:
    name: "acts_{care}_{k}"
    reference: prep
    axes:
      care:
        observed: {label: As observed}
        pooled: {label: Pooled, set: {factors.race_specific: []}}
    ranges: {k: {from: 0.5, to: 1, by: 0.5}}
    set: {behaviour.act_scale: "{k}"}

start_from: best
calibration:
  run: burnin
  budget: 68
  generation: 30
  particles: 20
  checks: 8
  priors:
    transmission.scale: {factor: [0.3, 3], distribution: log_uniform}
    testing.chance.south: {between: [0.004 /week, 0.03 /week], distribution: normal, mean: 0.01, sd: 0.01}
  targets:
    prevalence_pct: {values: {all: 28}, tolerance: 5}
    earlier: {measure: diagnosed_of_infected_pct, values: {south: 65}, tolerance: 15, at: 2 years}

outcomes:
  doses_per_averted: {label: Doses per infection averted, formula: "per_averted(doses, nia)", only: [vaccination]}
  ratio: {label: Prevalence ratio, formula: "prevalence_pct[south] / prevalence_pct[north]", at: end, decimals: 2}
  second_year: {label: Infections in year 2, formula: new_infections, from: 1 year, length: 1 year}
  gonorrhoea_per_100py: {label: Gonorrhoea, formula: 100 * new_gonorrhoea / person_years(population), last: 1 year}

report:
  headline: [prep]
  average: mean
  published: published.csv
  tolerances: {prevalence_pct: {within: 5}, pia_pct: {within_share: 50%}}
  headings: {k: Factor on acts}
  tables:
    by_race:
      title: Prevalence by race
      groups: [races]
      rows: [scenario]
      columns: [group, measure]
      measures: {prevalence_pct: Prevalence (%)}
      parameters: {testing.chance: Testing}
  figures:
    prevalence: {title: Prevalence, kind: series, measure: prevalence_pct, quartiles: true}
