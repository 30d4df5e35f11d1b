# Written by `hivnet place`, which replaces it only while it has not been edited (342cb9a9).
# Each value is marked. An observed one is from the place's own figures. A fitted one is the centre of its
# prior, under `calibration`. A borrowed one is from elsewhere, as is all that this file leaves to `extends`.
# To add scenarios, write a file that extends this one. See docs/places.md.

format: 2
extends: new_city
title: 'HIV among men who have sex with men: Los Angeles'
summary: PrEP use is published by sex alone, so the figures for all men stand in for men who have sex with men.
  They miss some insurers. The figures for PrEP end in 2018, so the model knows of no rise in its use since then.
  No figures give PrEP use by race, so eligible men of every race start it alike.
sources: hivnet place

# Observed: the first year of the figures, or else the goal's.
time.start: 2009

time.record_every: 1 year

# Observed. An error is the series' own scatter, or else a least value.
observed.diagnoses:
  source: CDC via JHEEM; CDC via AIDSVu
  error: {all: 4%, black: 5.2%, hispanic: 8.2%, other: 5.1%}
  values:
    all: {2010: 2039, 2011: 1962, 2013: 1668, 2014: 1927, 2015: 1950, 2016: 1882, 2017: 1738, 2018: 1630, 2019: 1458,
      2020: 1347, 2021: 1424, 2022: 1443, 2023: 1413}
    black: {2010: 421, 2011: 371, 2013: 322, 2014: 316, 2015: 380, 2016: 404, 2017: 314}
    hispanic: {2010: 898, 2011: 905, 2013: 826, 2014: 1034, 2015: 982, 2016: 991, 2017: 856}
    other: {2010: 722, 2011: 686, 2013: 575, 2014: 663, 2015: 646, 2016: 604, 2017: 591}
  unscored: [2020]

# Observed. An error is the series' own scatter, or else a least value.
observed.living_diagnosed:
  source: CDC via JHEEM; CDC HIV Surveillance Data Tables 1(3)
  error: {all: 5%, black: 5%, hispanic: 5%, other: 5%}
  values:
    all: {2009: 34466, 2010: 35102, 2012: 38298, 2013: 39707, 2014: 40480, 2015: 41207, 2016: 41865, 2018: 43567}
    black: {2009: 5233, 2010: 5316, 2012: 5647, 2013: 5823, 2014: 6163, 2015: 6177, 2016: 6215}
    hispanic: {2009: 13616, 2010: 14090, 2012: 16025, 2013: 16901, 2014: 17589, 2015: 18368, 2016: 19154}
    other: {2009: 15617, 2010: 15695, 2012: 16626, 2013: 16983, 2014: 16727, 2015: 16662, 2016: 16497}

# Observed. An error is the series' own scatter, or else a least value.
observed.prep_users:
  source: AIDSVu via JHEEM (all men)
  error: {all: 10%}
  values:
    all: {2012: 337, 2013: 640, 2014: 1477, 2015: 3420, 2016: 5428, 2017: 7331, 2018: 9324}

# Observed. An error is the series' own scatter, or else a least value.
observed.suppressed_of_diagnosed_pct:
  source: Health department via JHEEM
  error: {all: 5%}
  values:
    all: {2010: 54.7, 2011: 57.1, 2013: 59.9, 2014: 61.5, 2015: 62.3, 2016: 62, 2018: 62}

# Observed. An error is the series' own scatter, or else a least value.
observed.diagnosed_of_infected_pct:
  source: Health department via JHEEM (all people)
  error: {all: 4%}
  values:
    all: {2010: 86, 2011: 87, 2012: 87, 2013: 88, 2014: 88, 2015: 88, 2016: 89, 2017: 89}

# Observed, and already used above.
observed.population:
  source: Grey et al. 2016
  error: {all: 10%}
  values:
    all: {2013: 313711}
  fitted: false

# Observed, and already used above.
observed.population_share_pct:
  source: Census via the Localized HIV Economic Model (all men; its own boundaries)
  error: {black: 10%, hispanic: 10%, other: 10%}
  values:
    black: {2011: 7.9}
    hispanic: {2011: 47.8}
    other: {2011: 44.3}
  fitted: false

# Borrowed: it is hivnet's own choice. More men give smoother results, and take longer.
population.size: 10000

# Fitted: the number of men is uncertain. Its prior is centred on the published estimate.
population.represents: 313711

# Observed: the published shares of men.
population.races:
  replace: {black: 0.079, hispanic: 0.478, other: 0.443}

population.names: {black: Black men, hispanic: Hispanic men, other: Men of other races}

# Fitted: after the first year, the population may grow or shrink.
population.arrivals:
  by_year: {2009: 0.00045 /week, 2010: 0.00054 /week}

# Fitted: the prevalence before the run-in, centred on the first figures.
hiv.initial.prevalence: {black: 0.242, hispanic: 0.114, other: 0.122}

# Fitted: how old the men with HIV are, which decides how many leave each year.
hiv.initial.age_gradient: 0

# Fitted: transmission drifts as a random walk, so a forecast widens with time.
transmission.scale:
  by_year:
    2009: {black: 0.683, hispanic: 0.379, other: 0.276}
    2011: {black: 0.683, hispanic: 0.379, other: 0.276}
    2014: {black: 0.683, hispanic: 0.379, other: 0.276}
    2017: {black: 0.683, hispanic: 0.379, other: 0.276}
    2020: {black: 0.683, hispanic: 0.379, other: 0.276}
    2023: {black: 0.683, hispanic: 0.379, other: 0.276}
    2026: {black: 0.683, hispanic: 0.379, other: 0.276}
    2029: {black: 0.683, hispanic: 0.379, other: 0.276}
    2032: {black: 0.683, hispanic: 0.379, other: 0.276}

# Fitted: testing drifts too. It may have fallen in 2020.
testing.chance:
  by_year:
    2009: {black: 0.007 /week, hispanic: 0.007 /week, other: 0.007 /week}
    2011: {black: 0.007 /week, hispanic: 0.007 /week, other: 0.007 /week}
    2014: {black: 0.007 /week, hispanic: 0.007 /week, other: 0.007 /week}
    2017: {black: 0.007 /week, hispanic: 0.007 /week, other: 0.007 /week}
    2019: {black: 0.007 /week, hispanic: 0.007 /week, other: 0.007 /week}
    2020: {black: 0.007 /week, hispanic: 0.007 /week, other: 0.007 /week}
    2021: {black: 0.007 /week, hispanic: 0.007 /week, other: 0.007 /week}
    2023: {black: 0.007 /week, hispanic: 0.007 /week, other: 0.007 /week}
    2026: {black: 0.007 /week, hispanic: 0.007 /week, other: 0.007 /week}
    2029: {black: 0.007 /week, hispanic: 0.007 /week, other: 0.007 /week}
    2032: {black: 0.007 /week, hispanic: 0.007 /week, other: 0.007 /week}

# Borrowed: ART suppresses every man who stays on it.
treatment.partial_share: 0

# Fitted: stopping ART drifts too. It is centred on the figures for suppression.
treatment.stop:
  by_year: {2009: 0.00472 /week, 2011: 0.00404 /week, 2014: 0.00345 /week, 2017: 0.00349 /week, 2020: 0.00349 /week,
    2023: 0.00349 /week, 2026: 0.00349 /week, 2029: 0.00349 /week, 2032: 0.00349 /week}

# Borrowed: men start PrEP through a programme, and not at routine tests.
prep.start_probability: 0

# Borrowed: eligible men start PrEP at random, after a test.
programmes.prep_uptake:
  who: eligible and not on_prep
  offer: [hiv_test, prep]

# Fitted: the starts are centred on those that give the observed users. They stay level after the last figure,
# but for a random walk.
programmes.prep_uptake.men:
  by_year: {2011: 0 /year, 2012: 337 /year, 2013: 456 /year, 2014: 1181 /year, 2015: 2700 /year, 2016: 3771 /year,
    2017: 4850 /year, 2018: 6043 /year, 2020: 6043 /year, 2023: 6043 /year, 2026: 6043 /year, 2029: 6043 /year,
    2032: 6043 /year}

# Borrowed: men seek 50% of their partners within their own race, and the rest among all men. Every race has
# as many partners.
network.partnerships.main:
  degree_by:
    race: {black: 0.472, hispanic: 0.472, other: 0.472}
  same:
    race: {black: 0.5395, hispanic: 0.739, other: 0.7215}

# Borrowed: men seek 50% of their partners within their own race, and the rest among all men. Every race has
# as many partners.
network.partnerships.casual:
  degree_by:
    race: {black: 0.882, hispanic: 0.882, other: 0.882}
  same:
    race: {black: 0.5395, hispanic: 0.739, other: 0.7215}

# Borrowed: men seek 50% of their partners within their own race, and the rest among all men. Every race has
# as many partners.
network.contacts.one_time:
  rate_by:
    race: {black: 0.193 /week, hispanic: 0.193 /week, other: 0.193 /week}
  same:
    race: {black: 0.5395, hispanic: 0.739, other: 0.7215}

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
    hiv.initial.prevalence.black: {factor: [0.4, 2.5], distribution: log_normal}
    hiv.initial.prevalence.hispanic: {factor: [0.4, 2.5], distribution: log_normal}
    hiv.initial.prevalence.other: {factor: [0.4, 2.5], distribution: log_normal}
    hiv.initial.age_gradient: {between: [-0.04, 0.04]}
    transmission.scale.black: {factor: [0.2, 5.0], distribution: log_normal}
    transmission.scale.hispanic: {factor: [0.2, 5.0], distribution: log_normal}
    transmission.scale.other: {factor: [0.2, 5.0], distribution: log_normal}
    transmission.scale.by_year.2011+: {factor: [0.743, 1.35], distribution: log_normal}
    transmission.scale.by_year.2014+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2017+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2020+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2023+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2026+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2029+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2032+: {factor: [0.695, 1.44], distribution: log_normal}
    transmission.scale.by_year.2011+.black: {factor: [0.844, 1.18], distribution: log_normal}
    transmission.scale.by_year.2017+.black: {factor: [0.745, 1.34], distribution: log_normal}
    transmission.scale.by_year.2023+.black: {factor: [0.745, 1.34], distribution: log_normal}
    transmission.scale.by_year.2029+.black: {factor: [0.745, 1.34], distribution: log_normal}
    transmission.scale.by_year.2011+.hispanic: {factor: [0.844, 1.18], distribution: log_normal}
    transmission.scale.by_year.2017+.hispanic: {factor: [0.745, 1.34], distribution: log_normal}
    transmission.scale.by_year.2023+.hispanic: {factor: [0.745, 1.34], distribution: log_normal}
    transmission.scale.by_year.2029+.hispanic: {factor: [0.745, 1.34], distribution: log_normal}
    transmission.scale.by_year.2011+.other: {factor: [0.844, 1.18], distribution: log_normal}
    transmission.scale.by_year.2017+.other: {factor: [0.745, 1.34], distribution: log_normal}
    transmission.scale.by_year.2023+.other: {factor: [0.745, 1.34], distribution: log_normal}
    transmission.scale.by_year.2029+.other: {factor: [0.745, 1.34], distribution: log_normal}
    testing.chance.black: {factor: [0.4, 2.5], distribution: log_normal}
    testing.chance.hispanic: {factor: [0.4, 2.5], distribution: log_normal}
    testing.chance.other: {factor: [0.4, 2.5], distribution: log_normal}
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
