# A starting point for your own city. No value is by race, so it suits any groups that you name.
# Every number stands in for yours: they are San Francisco's (Le Guillou et al. 2021), overall or for White men.
# To name your own groups, write population.races: {replace: {a: 40%, b: 60%}}.
# The networks are fitted in the running population, which is the default.
format: 2
title: A new city
sources: A stand-in, from San Francisco (Le Guillou et al. 2021)

time: {step: 1 week, year: 52 weeks}

population:
  size: 10000
  races: {everyone: 100%}
  entry_age: 15
  exit_age: 65
  age_groups: [15-24, 25-34, 35-44, 45-54, 55-64]
  arrivals: 0.00045 /week
  roles: {insertive: 18.5%, receptive: 27.1%, versatile: 54.4%}
  risk_groups: 5
  circumcised: 55%
  mortality:
    15-24: 0.00096 /year
    25-34: 0.00183 /year
    35-44: 0.00269 /year
    45-54: 0.00487 /year
    55-64: 0.01078 /year

network:
  partnerships:
    main: {mean_degree: 0.472, max_degree: 2, concurrent: 2.4%, same: {age_group: 55%}, duration: 260 weeks}
    casual: {mean_degree: 0.882, max_degree: 3, concurrent: 26%, same: {age_group: 37%}, duration: 130 weeks}
  contacts:
    one_time:
      rate: 0.193 /week
      rate_by:
        risk_group: {1: 0 /week, 2: 0 /week, 3: 0.030 /week, 4: 0.110 /week}      # the fifth has the rest
      reference: {risk_group: [5]}
      same: {age_group: 31.7%}

behaviour:
  no_acts_above_load: 5.75
  acts:
    lasting:
      layers: [main, casual]
      baseline: 1 /year
      coefficients:
        intercept: 5.0665
        tie_weeks: -1.060e-3
        tie_weeks_squared: 4.910e-7
        layer: {casual: -1.123}
        tie_weeks_by_layer: {casual: -5.555e-4}
        combined_age: -1.374e-2
        combined_age_squared: 6.932e-5
        both_diagnosed: 0.4067
  condoms:
    lasting:
      layers: [main, casual]
      coefficients:
        intercept: 1.5761
        tie_weeks: -3.1387e-3
        tie_weeks_squared: 1.2494e-6
        layer: {casual: 0.57433}
        tie_weeks_by_layer: {casual: 1.2236e-3}
        combined_age: -4.7206e-2
        combined_age_squared: 2.1339e-4
        both_diagnosed: -1.6064
        on_prep: -0.52641
    one_time:
      layers: [one_time]
      coefficients:
        intercept: 1.7607
        combined_age: -5.4173e-2
        combined_age_squared: 2.6366e-4
        both_diagnosed: -1.8194
        on_prep: -0.69183

hiv:
  initial: {prevalence: 20%, history: expected}
  acute_rise: 6.4 weeks
  acute_fall: 6.4 weeks
  peak_load: 6.886
  set_point_load: 4.5
  aids_after: 520 weeks
  aids_rise: 104 weeks
  aids_load: 7
  aids_death: 1/250 /week

testing: {chance: 0.0128 /week, window: 21 days}

treatment:
  start: 0.164 /week
  stop: 0.00089 /week
  restart: 0.0057 /week
  partial_share: 0.4325
  full: {load: 1.5, aids_off_art: 780 weeks}
  partial: {load: 3.5, aids_off_art: 520 weeks, aids_on_art: 520 weeks}
  load_fall: 0.25 /week
  load_rebound: 0.25 /week
  suppressed_load: 2.30103                # 200 copies

transmission:
  receptive: 0.008938
  insertive: 0.003379
  per_log_load: 2.45
  suppressed: 0.000022
  acute: 6
  condom: 0.30
  circumcised: 0.40
  scale: 0.73333                          # calibrate this to your prevalence

prep:
  start_probability: 68.5%
  stop: 0.02589 /week
  test_every: 13 weeks
  reassess_every: 52 weeks
  adherence: {low: 8.9%, medium: 12.7%, high: 78.4%}
  risk: {low: 0.69, medium: 0.19, high: 0.01}
  indications: {window: 26 weeks, two_partners: true, untested_partner: {last_test_over: 180 days}}

burnins:
  burnin: {label: Burn-in, duration: 100 years, selection: typical}

scenarios:
  no_prep: {label: No PrEP, duration: 10 years, set: {prep.start_probability: 0}}
  prep: {label: PrEP, reference: no_prep}

# Every study gets figures like these. They are written out here so that you can change them.
report:
  figures:
    burnin_prevalence:
      title: HIV prevalence during the burn-in
      kind: series
      measure: prevalence_pct
      scenarios: [burnin]
      groups: [races]
      colour: group
      quartiles: true
    incidence:
      title: HIV incidence by year
      kind: series
      measure: incidence_per_100py
      average: mean
    averted: {title: Infections averted by group, kind: effects, measure: pia_paired_pct, groups: [all, races]}
