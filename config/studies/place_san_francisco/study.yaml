# Written by `hivnet place`, which replaces it only while it has not been edited (497b770c).
# Each value is marked. An observed one is from the place's own figures. A fitted one is the centre of its
# prior, under `calibration`. A borrowed one is from elsewhere, as is all that this file leaves to `extends`.
# To add scenarios, write a file that extends this one. See docs/places.md.

format: 2
extends: new_city
title: 'HIV among men who have sex with men: San Francisco'
summary: PrEP use is published by sex alone, so the figures for all men stand in for men who have sex with men.
  They miss some insurers. The figures for PrEP end in 2018, so the model knows of no rise in its use since then.
sources: hivnet place

# Observed: the first year of the figures, or else the goal's.
time.start: 2009

time.record_every: 1 year

# Observed. An error is the series' own scatter, or else a least value.
observed.diagnoses:
  source: CDC via JHEEM; CDC via AIDSVu
  error: {all: 4%}
  values:
    all: {2010: 611, 2011: 621, 2013: 574, 2014: 546, 2015: 539, 2016: 517, 2017: 450, 2018: 465, 2019: 434, 2020: 339,
      2021: 390, 2022: 465, 2023: 460}
  unscored: [2020]

# Observed. An error is the series' own scatter, or else a least value.
observed.living_diagnosed:
  source: CDC via JHEEM; CDC HIV Surveillance Data Tables 1(3)
  error: {all: 5%}
  values:
    all: {2009: 15507, 2010: 15706, 2012: 16103, 2013: 16242, 2014: 16086, 2015: 16386, 2016: 16253, 2018: 16645}

# Observed. An error is the series' own scatter, or else a least value.
observed.prep_users:
  source: AIDSVu via JHEEM (all men)
  error: {all: 10%}
  values:
    all: {2012: 372, 2013: 681, 2014: 1722, 2015: 3577, 2016: 5061, 2017: 6075, 2018: 7281}

# Observed. An error is the series' own scatter, or else a least value.
observed.suppressed_of_diagnosed_pct:
  source: Health departments via JHEEM (all people; two counties)
  error: {all: 5%}
  values:
    all: {2013: 64.7, 2014: 69.7, 2015: 72.1, 2016: 72.2, 2017: 72.9}

# Observed, and already used above.
observed.population:
  source: Grey et al. 2016
  error: {all: 10%}
  values:
    all: {2013: 145972}
  fitted: false

# Borrowed: it is hivnet's own choice. More men give smoother results, and take longer.
population.size: 10000

# Fitted: the number of men is uncertain. Its prior is centred on the published estimate.
population.represents: 145972

# Observed: the figures tell no races apart.
population.races:
  replace: {everyone: 1}

# Fitted: after the first year, the population may grow or shrink.
population.arrivals:
  by_year: {2009: 0.00045 /week, 2010: 0.00054 /week}

# Fitted: the prevalence before the run-in, centred on the first figures.
hiv.initial.prevalence: 0.125

# Fitted: how old the men with HIV are, which decides how many leave each year.
hiv.initial.age_gradient: 0

# Fitted: transmission drifts as a random walk, so a forecast widens with time.
transmission.scale:
  by_year: {2009: 0.285, 2011: 0.285, 2014: 0.285, 2017: 0.285, 2020: 0.285, 2023: 0.285, 2026: 0.285, 2029: 0.285,
    2032: 0.285}

# Fitted: testing drifts too. It may have fallen in 2020.
testing.chance:
  by_year: {2009: 0.007 /week, 2011: 0.007 /week, 2014: 0.007 /week, 2017: 0.007 /week, 2019: 0.007 /week, 2020: 0.007
      /week, 2021: 0.007 /week, 2023: 0.007 /week, 2026: 0.007 /week, 2029: 0.007 /week, 2032: 0.007 /week}

# Borrowed: ART suppresses every man who stays on it.
treatment.partial_share: 0

# Fitted: stopping ART drifts too. It is centred on the figures for suppression.
treatment.stop:
  by_year: {2009: 0.00311 /week, 2011: 0.00311 /week, 2014: 0.00221 /week, 2017: 0.00212 /week, 2020: 0.00212 /week,
    2023: 0.00212 /week, 2026: 0.00212 /week, 2029: 0.00212 /week, 2032: 0.00212 /week}

# Borrowed: men start PrEP through a programme, and not at routine tests.
prep.start_probability: 0

# Borrowed: eligible men start PrEP at random, after a test.
programmes.prep_uptake:
  who: eligible and not on_prep
  offer: [hiv_test, prep]

# Fitted: the starts are centred on those that give the observed users. They stay level after the last figure,
# but for a random walk.
programmes.prep_uptake.men:
  by_year: {2011: 0 /year, 2012: 372 /year, 2013: 478 /year, 2014: 1409 /year, 2015: 2728 /year, 2016: 3355 /year,
    2017: 3808 /year, 2018: 4623 /year, 2020: 4623 /year, 2023: 4623 /year, 2026: 4623 /year, 2029: 4623 /year,
    2032: 4623 /year}

start_from: posterior
scales:
  default: {replicates: 160, burnins: 160}
burnins:
  replace:
    run_in: {label: Run-in, duration: 5 years}
scenarios:
  replace:
    status_quo: {label: Status quo, duration: 2031, evaluate_from: 2024}
report:
  replace:
    goal: {label: the national goal, fall: 90%, since: 2017, by: 2030}
outcomes:
  diagnoses: {label: HIV diagnoses, formula: new_diagnoses, decimals: 0}
  living_diagnosed: {label: Men living with diagnosed HIV, formula: diagnosed, at: end, decimals: 0}
  prep_users: {label: Men who used PrEP in the year, formula: uninfected_prep_in_last_year, at: end, decimals: 0}
  suppressed_of_diagnosed_pct: {label: 'Suppressed, of diagnosed men (%)', formula: 100 * suppressed / diagnosed,
    at: end, decimals: 1}
  diagnosed_of_infected_pct: {label: 'Diagnosed, of men with HIV (%)', formula: 100 * diagnosed / infected, at: end,
    decimals: 1}
  population: {label: Men who have sex with men, formula: population, at: end, decimals: 0}
  population_share_pct: {label: Share of all men (%), formula: '100 * population / population[all]', at: end, decimals: 1}

calibration:
  run: status_quo
  budget: 672
  generation: 128
  checks: 32
  priors:
    population.represents: {factor: [0.5, 2.0], distribution: log_normal}
    population.arrivals.by_year.2010: {factor: [0.5, 2.0], distribution: log_normal}
    hiv.initial.prevalence: {factor: [0.4, 2.5], distribution: log_normal}
    hiv.initial.age_gradient: {between: [-0.04, 0.04]}
    transmission.scale: {factor: [0.2, 5.0], distribution: log_normal}
    transmission.scale.by_year.2011+: {factor: [0.743, 1.35], distribution: log_normal}
    transmission.scale.by_year.2014+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2017+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2020+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2023+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2026+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2029+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2032+: {factor: [0.695, 1.44], distribution: log_normal}
    testing.chance: {factor: [0.4, 2.5], distribution: log_normal}
    testing.chance.by_year.2011+: {factor: [0.809, 1.24], distribution: log_normal}
    testing.chance.by_year.2014+: {factor: [0.771, 1.3], distribution: log_normal}
    testing.chance.by_year.2017+: {factor: [0.771, 1.3], distribution: log_normal}
    testing.chance.by_year.2020+: {factor: [0.771, 1.3], distribution: log_normal}
    testing.chance.by_year.2023+: {factor: [0.771, 1.3], distribution: log_normal}
    testing.chance.by_year.2026+: {factor: [0.771, 1.3], distribution: log_normal}
    testing.chance.by_year.2029+: {factor: [0.771, 1.3], distribution: log_normal}
    testing.chance.by_year.2032+: {factor: [0.771, 1.3], distribution: log_normal}
    testing.chance.by_year.2020: {factor: [0.4, 1.1]}
    treatment.stop: {factor: [0.4, 2.5], distribution: log_normal}
    treatment.stop.by_year.2011+: {factor: [0.654, 1.53], distribution: log_normal}
    treatment.stop.by_year.2014+: {factor: [0.595, 1.68], distribution: log_normal}
    treatment.stop.by_year.2017+: {factor: [0.595, 1.68], distribution: log_normal}
    treatment.stop.by_year.2020+: {factor: [0.595, 1.68], distribution: log_normal}
    treatment.stop.by_year.2023+: {factor: [0.595, 1.68], distribution: log_normal}
    treatment.stop.by_year.2026+: {factor: [0.595, 1.68], distribution: log_normal}
    treatment.stop.by_year.2029+: {factor: [0.595, 1.68], distribution: log_normal}
    treatment.stop.by_year.2032+: {factor: [0.595, 1.68], distribution: log_normal}
    programmes.prep_uptake.men: {factor: [0.588, 1.7], distribution: log_normal}
    programmes.prep_uptake.men.by_year.2020+: {factor: [0.428, 2.34], distribution: log_normal}
    programmes.prep_uptake.men.by_year.2023+: {factor: [0.354, 2.83], distribution: log_normal}
    programmes.prep_uptake.men.by_year.2026+: {factor: [0.354, 2.83], distribution: log_normal}
    programmes.prep_uptake.men.by_year.2029+: {factor: [0.354, 2.83], distribution: log_normal}
    programmes.prep_uptake.men.by_year.2032+: {factor: [0.354, 2.83], distribution: log_normal}
