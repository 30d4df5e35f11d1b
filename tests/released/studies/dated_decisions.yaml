# Programmes, calendar time, a calibration to a series, economics, a sensitivity analysis and a budget.
extends: model.yaml
name: dated_decisions
title: A study in calendar time, with costs
citation: None. Its values are invented.

time.start: 2018
population.represents: 3000
sti: null
prep.indications.sti_treatment: false
prep.screen_every: null
processes: null
transmission.scale: 3
testing.chance: {by_year: {2018: 0.01 /week, 2019: 0.015 /week}}

programmes:
  outreach: {who: not diagnosed and age < 50, chance: 0 /week, offer: [hiv_test, prep]}
  navigation: {when: prep_start, places: 0, leave: prep_stop, set: {prep.stop: {times: 0.2}}}

scales.default: {replicates: 10, burnins: 2}
start_from: posterior
burnins.burnin: {duration: 2 years}
scenarios:
  usual: {label: Usual care, duration: 2020}
  served:
    label: Outreach and navigation
    based_on: usual
    changes: [{at: 2019, set: {programmes.navigation.places: 200, programmes.outreach.chance: 0.2 /week}}]

outcomes.diagnoses: {label: Diagnoses, formula: new_diagnoses}
observed:
  diagnoses: {error: 20%, values: {all: {2018: 290}}, held_out: {all: {2019: 300}}}
calibration:
  run: usual
  budget: 34
  generation: 15
  particles: 12
  checks: 4
  priors:
    transmission.scale: {factor: [0.5, 2], distribution: log_normal}

economics:
  willingness_to_pay: 100000
  costs:
    prep_drug: {who: on_prep, cost: 360 /year}
    hiv_care: {who: on_art and age >= 30, cost: 40000 /year}
    tests: {event: hiv_tests, cost: 14}
    navigators: {who: navigation_members, cost: 20 /month}
  utilities:
    hiv: {who: infected, weight: 0.9}
    aids: {who: aids, weight: 0.8}

uncertain:
  prep.stop: {factor: [0.5, 2], distribution: log_uniform}
  economics.costs.prep_drug.cost: {factor: [0.5, 2]}
sensitivity: {draws: 8, replicates: 2}

optimise:
  maximise: qalys_gained
  levers:
    places: {key: programmes.navigation.places, between: [0, 400], cost: 100}
    outreach: {key: programmes.outreach.chance, between: [0 /week, 0.3 /week], cost: 100000}
  budgets: [20000]
  compare_with: {served: 20000}
  rounds: 2
  mixes: 4
  replicates: 2
