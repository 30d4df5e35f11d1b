# A small model with every section. Its values are invented.
format: 1
time: {step: 1 week, year: 52 weeks}

population:
  size: 300
  races: {table: races.csv}
  names: {north: Northern, south: Southern}
  entry_age: 18
  exit_age: 60
  oldest_at_start: 58
  age_groups: [18-29, 30-59]
  count_by_age: false
  arrivals: 0.0006 /week
  mortality: {table: mortality.csv, unit: /year}
  roles: {insertive: 20%, receptive: 25%, versatile: 55%}
  risk_groups: 2
  circumcised: {north: 80%, south: 50%}
  genotypes: {common: 90%, protective: 10%}

network:
  estimation: published
  departures: 0.0005 /week
  diagnosed_share: 20%
  degree_shares: {main_degree: [60%, 40%]}
  partnerships:
    main:
      mean_degree: 0.4
      max_degree: 1
      same: {race: {north: 70%, south: 80%}}
      age_gap: 0.9
      duration: {age_group: {18-29: 1 year, 30-59: 3 years, different: 18 months}}
    casual:
      mean_degree: 0.7
      max_degree: 3
      concurrent: 18%
      degree_by: {main_degree: {0: 0.8, 1: 0.55}}
      duration: 30 weeks
      refine: "no"
  contacts:
    one_time:
      rate: 0.15 /week
      rate_by: {risk_group: {1: 0.05 /week}}
      reference: {risk_group: [2]}
      relative_log_odds: {diagnosis: {undiagnosed: {undiagnosed: -10, diagnosed: -10.4}, diagnosed: {diagnosed: -9.5}}}

behaviour:
  act_scale: 1
  no_acts_above_load: 6.5
  acts_kept_in_aids: 80%
  both_positions: 30%
  disclosure: {main: 80%, casual: {north: 50%, south: 60%}}
  always_condoms: {shares: {casual: 15%, one_time: 25%}, correlation: 0.3}
  acts:
    main:
      layers: [main]
      baseline: 0.15 /day
      at_most_daily: true
      if_disclosed: {share: 80%, concordant: 0.2 /day, discordant: 0.12 /day}
    casual:
      layers: [casual]
      baseline: {race: {north: 1 /week, south: 0.9 /week, different: 0.8 /week}}
      coefficients: {table: coefficients.xlsx, sheet: Acts}
  condoms:
    any:
      layers: [main, casual, one_time]
      baseline: 0.3
      coefficients: {layer: {one_time: 0.4}, ego_diagnosed: 0.3, disclosed: 0.5, on_prep: -0.5}

hiv:
  initial: {prevalence: 20%, age_gradient: 0.01, infected_for: [13 weeks, 400 weeks], diagnosed: 60%}
  acute_rise: 45 days
  acute_fall: 45 days
  peak_load: 6.886
  set_point_load: 4.5
  aids_after: 10 years
  aids_rise: 2 years
  aids_load: 7
  aids_death: 1/250 /week
  aids_load_is_fatal: true

testing: {chance: {north: 0.015 /week, south: 0.01 /week}, never: 5%, window: 21 days}

treatment:
  start: 0.1 /week
  start_after: 4 weeks
  never: 3%
  stop: 0.004 /week
  restart: 0.005 /week
  partial_share: 30%
  full: {load: 1.5, aids_off_art: 15 years}
  partial: {load: 3.5, aids_off_art: 10 years, aids_on_art: 15 years}
  load_fall: 0.25 /week
  load_rebound: 0.25 /week
  suppressed_load: 2.30103

transmission:
  receptive: 0.008938
  insertive: 0.003379
  per_log_load: 2.45
  acute: 6
  acute_tapers: true
  condom: 0.3
  circumcised: 0.4
  genotype: {common: 1, protective: 0.3}
  scale: 1.5

sti:
  hiv_risk_rectum: 2
  hiv_risk_urethra: 1.5
  infections:
    gonorrhoea:
      initial: {rectum: 4%, urethra: 3%}
      transmission: {rectum: 0.3, urethra: 0.2}
      symptomatic: {rectum: 0.16, urethra: 0.8}
      duration: 30 weeks
      treated_duration: 2 weeks
      treat_symptomatic: 0.8
      treat_asymptomatic: 0.1

factors:
  groups: {care: [testing.chance]}
  race_specific: [care]

equilibrium: {change: 20%, over: 13 weeks, held_for: 13 weeks}

prep:
  awareness: 90%
  access: {north: 90%, south: 70%}
  start_probability: 60%
  stop: 0.02 /week
  test_every: 13 weeks
  reassess_every: 52 weeks
  screen_every: 26 weeks
  adherence: {high: 75%}
  adherence_rest: {low: 1}
  risk: {low: 0.69, high: 0.02}
  condom_use: {high: 0.8}
  indications:
    window: 26 weeks
    two_partners: true
    untested_partner: {last_test_over: 180 days}
    condomless_in: [one_time]
    disclosed_partner_in: [main]
    sti_treatment: true

processes:
  vaccine: {class: "vaccine:Vaccine", parameters: {uptake: 0 /year, risk: 0.5}}
