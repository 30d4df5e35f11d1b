format: 1
outcomes:
  replace:
    infections_from_main_pct: {label: Infections in main ties (%), formula: 100 * infections_in_main / new_infections}
    infections_from_casual_pct: {label: Infections in casual ties (%), formula: 100 * infections_in_casual / new_infections}
    infections_from_one_time_pct: {label: Infections in one-time ties (%), formula: 100 * infections_in_one_time
        / new_infections}
    population: {label: Men, formula: population, at: end, decimals: 0}
    prevalence_pct: {label: HIV prevalence (%), formula: 100 * infected / population, at: end}
    diagnosed_of_infected_pct: {label: 'Diagnosed, of infected men (%)', formula: 100 * diagnosed / infected, at: end}
    treated_of_diagnosed_pct: {label: 'On ART, of diagnosed men (%)', formula: 100 * on_art / diagnosed, at: end}
    treated_of_infected_pct: {label: 'On ART, of infected men (%)', formula: 100 * on_art / infected, at: end}
    suppressed_of_treated_pct: {label: 'Suppressed, of men on ART (%)', formula: 100 * suppressed / on_art, at: end}
    suppressed_of_infected_pct: {label: 'Suppressed, of infected men (%)', formula: 100 * suppressed / infected,
      at: end}
    incidence_per_100py: {label: HIV incidence per 100 person-years, formula: 100 * new_infections / person_years(uninfected),
      last: 1 year, decimals: 2}
    prep_coverage_pct: {label: PrEP coverage (% of eligible men), formula: 100 * uninfected_on_prep / uninfected_eligible,
      at: end}
    infections: {label: Infections, formula: new_infections, decimals: 0}
    infections_from_acute_pct: {label: Infections from men in acute infection (%), formula: 100 * infections_from_acute
        / new_infections}
    infections_from_chronic_pct: {label: Infections from men in chronic infection (%), formula: 100 * infections_from_chronic
        / new_infections}
    infections_from_aids_pct: {label: Infections from men with AIDS (%), formula: 100 * infections_from_aids / new_infections}
    infections_from_undiagnosed_pct: {label: Infections from undiagnosed men (%), formula: 100 * infections_from_undiagnosed
        / new_infections}
    infections_from_untreated_pct: {label: Infections from diagnosed men off ART (%), formula: 100 * infections_from_untreated
        / new_infections}
    infections_from_treated_pct: {label: Infections from men on ART (%), formula: 100 * infections_from_treated
        / new_infections}
    infections_while_insertive_pct: {label: Infections acquired while insertive (%), formula: 100 * infections_while_insertive
        / new_infections}
    infections_while_receptive_pct: {label: Infections acquired while receptive (%), formula: 100 * infections_while_receptive
        / new_infections}
    infections_from_diagnosed_pct: {label: Infections from diagnosed men (%), formula: 100 - infections_from_undiagnosed_pct}
    prep_person_years: {label: Person-years on PrEP, formula: person_years(uninfected_on_prep), decimals: 0}
    nia: {label: Number of infections averted (NIA), formula: median(reference(infections)) - infections, decimals: 0}
    pia_pct: {label: 'Infections averted (PIA, %)', formula: 100 * nia / median(reference(infections)), decimals: 0}
    nia_paired: {label: 'Infections averted, paired by replicate', formula: reference(infections) - infections,
      decimals: 0}
    pia_paired_pct: {label: 'Infections averted, paired by replicate (%)', formula: 100 * nia_paired / reference(infections),
      decimals: 0}
    nnt_paired: {label: 'Person-years on PrEP per infection averted, paired by replicate', formula: 'per_averted(prep_person_years
        - reference(prep_person_years), nia_paired)', decimals: 0}
    nnt: {label: Person-years on PrEP per infection averted (NNT), formula: 'per_averted(prep_person_years - median(reference(prep_person_years)),
        nia)', decimals: 0}
    doses_per_averted:
      label: Doses per infection averted
      formula: per_averted(doses, nia)
      only: [vaccination]
    ratio: {label: Prevalence ratio, formula: 'prevalence_pct[south] / prevalence_pct[north]', at: end, decimals: 2}
    second_year: {label: Infections in year 2, formula: new_infections, from: 1 year, length: 1 year}
    gonorrhoea_per_100py: {label: Gonorrhoea, formula: 100 * new_gonorrhoea / person_years(population), last: 1
        year}
name: every_section
time: {step: 1 week, year: 52 weeks}
population:
  size: 300
  races: {north: 40%, south: 60%}
  names: {north: Northern, south: Southern}
  entry_age: 18
  exit_age: 60
  oldest_at_start: 58
  age_groups: [18-29, 30-59]
  count_by_age: false
  arrivals: 0.0006 /week
  mortality:
    15-39: {north: 0.002 /year, south: 0.003 /year}
    40-64: {north: 0.008 /year, south: 0.01 /year}
  roles: {insertive: 20%, receptive: 25%, versatile: 55%}
  risk_groups: 2
  circumcised: {north: 80%, south: 50%}
  genotypes: {common: 90%, protective: 10%}
network:
  estimation: published
  departures: 0.0005 /week
  diagnosed_share: 20%
  degree_shares:
    main_degree: [60%, 40%]
  partnerships:
    main:
      mean_degree: 0.4
      max_degree: 1
      same:
        race: {north: 70%, south: 80%}
      age_gap: 0.9
      duration:
        age_group: {18-29: 1 year, 30-59: 3 years, different: 18 months}
    casual:
      mean_degree: 0.7
      max_degree: 3
      concurrent: 18%
      degree_by:
        main_degree:
          "0": 0.8
          "1": 0.55
      duration: 30 weeks
      refine: 'no'
  contacts:
    one_time:
      rate: 0.15 /week
      rate_by:
        risk_group:
          "1": 0.05 /week
      reference:
        risk_group: [2]
      relative_log_odds:
        diagnosis:
          undiagnosed: {undiagnosed: -10, diagnosed: -10.4}
          diagnosed: {diagnosed: -9.5}
behaviour:
  act_scale: 1
  no_acts_above_load: 6.5
  acts_kept_in_aids: 80%
  both_positions: 30%
  disclosure:
    main: 80%
    casual: {north: 50%, south: 60%}
  always_condoms:
    shares: {casual: 15%, one_time: 25%}
    correlation: 0.3
  acts:
    main:
      layers: [main]
      baseline: 0.15 /day
      at_most_daily: true
      if_disclosed: {share: 80%, concordant: 0.2 /day, discordant: 0.12 /day}
    casual:
      layers: [casual]
      baseline:
        race: {north: 1 /week, south: 0.9 /week, different: 0.8 /week}
      coefficients:
        intercept: 0.3
        combined_age: -0.005
        same_race: {south: 0.1, north: 0}
  condoms:
    any:
      layers: [main, casual, one_time]
      baseline: 0.3
      coefficients:
        layer: {one_time: 0.4}
        ego_diagnosed: 0.3
        disclosed: 0.5
        on_prep: -0.5
hiv:
  initial:
    prevalence: 20%
    age_gradient: 0.01
    infected_for: [13 weeks, 400 weeks]
    diagnosed: 60%
  acute_rise: 45 days
  acute_fall: 45 days
  peak_load: 6.886
  set_point_load: 4.5
  aids_after: 10 years
  aids_rise: 2 years
  aids_load: 7
  aids_death: 1/250 /week
  aids_load_is_fatal: true
testing:
  chance: {north: 0.015 /week, south: 0.01 /week}
  never: 5%
  window: 21 days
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
  log: true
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
  groups:
    care: [testing.chance]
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
  vaccine:
    class: vaccine:Vaccine
    parameters: {uptake: 0 /year, risk: 0.5}
    declares:
      digest: a427277df46dde38
      parameters: {uptake: chance, risk: number}
      stocks: [vaccinated]
      flows: [doses]
title: A study with every section
citation: None. Its values are invented.
summary: It is small, so that its results can be kept beside the tests.
scales:
  default:
    replicates: 4
    burnins: 3
    skip: [acts_*]
  large: {replicates: 64, burnins: 64}
targets:
  prevalence_pct:
    north: "25"
    south: 25
default_burnin: burnin
burnins:
  burnin:
    label: Burn-in
    duration: 3 years
    set:
      treatment.stop: {times: 1.5}
    choose_by:
      prevalence_pct: {all: 25}
    standardise: false
    lead_in: 26 weeks
scenarios:
  no_prep:
    label: No PrEP
    duration: 3 years
    set: {prep.start_probability: 0}
  prep: {label: PrEP, reference: no_prep}
  vaccination:
    reference: prep
    changes:
    - at: 1 year
      set: {processes.vaccine.parameters.uptake: 50% /year}
  solved:
    reference: prep
    solve:
      outcome: prep_person_years
      target: 60
      key: prep.start_probability
      between: [0.1, 1]
      replicates: 2
grids:
  acts:
    name: acts_{care}_{k}
    reference: prep
    axes:
      care:
        observed: {label: As observed}
        pooled:
          label: Pooled
          set:
            factors.race_specific: []
    ranges:
      k: {from: 0.5, to: 1, by: 0.5}
    set: {behaviour.act_scale: '{k}'}
start_from: best
calibration:
  run: burnin
  budget: 68
  generation: 30
  particles: 20
  checks: 8
  priors:
    transmission.scale:
      factor: [0.3, 3]
      distribution: log_uniform
    testing.chance.south:
      between: [0.004 /week, 0.03 /week]
      distribution: normal
      mean: 0.01
      sd: 0.01
  targets:
    prevalence_pct:
      values: {all: 28}
      tolerance: 5
    earlier:
      measure: diagnosed_of_infected_pct
      values: {south: 65}
      tolerance: 15
      at: 2 years
report:
  headline: [prep]
  average: mean
  published: resolved_published.csv
  tolerances:
    prevalence_pct: {within: 5}
    pia_pct: {within_share: 50%}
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
solved: {solved: 0.489501}
