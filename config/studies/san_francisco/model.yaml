# The San Francisco model, as the authors ran it.
#
# "Table n" and "§n" refer to the paper's supplemental appendix. "Scripts" are the study's own
# (github.com/EpiModel/SFO_PrEP) and "package" is EpiModelHIV. Where they differ from the appendix,
# they are what ran: docs/errata.md lists each difference.
format: 2
sources: Le Guillou et al. 2021, supplemental appendix
slips:
  prep.indications.untested_partner.judged_on: One indication for PrEP reads the last test of another man's partner

time:
  step: 1 week                # §1.3
  year: 52 weeks              # scripts: 65 years are 3,380 weeks

population:
  size: 10000                                             # §1.3
  races: {black: 3.8%, hispanic: 15.3%, white: 80.9%}     # §5.2
  entry_age: 15                                           # §5.1
  exit_age: 65                                            # §5.3
  oldest_at_start: 65.98                                  # ARTnet package; they leave at the first step
  age_groups: [15-24, 25-34, 35-44, 45-54, 55-64]         # §3.1
  arrivals: 0.00045 /week                                 # §5.1
  roles: {insertive: 18.5%, receptive: 27.1%, versatile: 54.4%}   # §3.1.9
  risk_groups: 5                                          # §3.2
  circumcised: {black: 62%, hispanic: 42%, white: 55%}    # §5.2
  mortality:                                              # Table 8
    15-19: {black: 0.00124 /year, hispanic: 0.00062 /year, white: 0.00064 /year}
    20-24: {black: 0.00213 /year, hispanic: 0.00114 /year, white: 0.00128 /year}
    25-29: {black: 0.00252 /year, hispanic: 0.00127 /year, white: 0.00166 /year}
    30-34: {black: 0.00286 /year, hispanic: 0.00132 /year, white: 0.00199 /year}
    35-39: {black: 0.00349 /year, hispanic: 0.00154 /year, white: 0.00266 /year}   # printed 0.00226
    40-44: {black: 0.00422 /year, hispanic: 0.00186 /year, white: 0.00272 /year}
    45-49: {black: 0.00578 /year, hispanic: 0.00271 /year, white: 0.00382 /year}
    50-54: {black: 0.00870 /year, hispanic: 0.00440 /year, white: 0.00591 /year}
    55-59: {black: 0.01366 /year, hispanic: 0.00643 /year, white: 0.00889 /year}
    60-64: {black: 0.02052 /year, hispanic: 0.00980 /year, white: 0.01266 /year}

network:
  estimation: published
  departures: 0.000478213 /week     # scripts
  # Not published. These reproduce the means of §3.1.1, Table 1 and Table 4.
  degree_shares:
    main_degree: [0.551, 0.425, 0.024]
    casual_degree: [0.488, 0.252, 0.150, 0.110]
    total_degree: [0.227, 0.388, 0.220, 0.165]

  partnerships:
    main:
      mean_degree: 0.472            # §3.1.1
      concurrent: 2.4%              # §3.1.1
      max_degree: 2                 # scripts
      degree_by:                    # Table 1
        race: {black: 0.321, hispanic: 0.488, white: 0.475}
        age_group: {15-24: 0.452, 25-34: 0.567, 35-44: 0.542, 45-54: 0.450, 55-64: 0.341}
        casual_degree: {0: 0.562, 1: 0.449, 2: 0.358, 3: 0.286}
      reference: {race: [black], age_group: [15-24], casual_degree: [0]}    # scripts
      same:
        race: 76.5%                 # §3.1.3
        age_group: {15-24: 74.6%, 25-34: 65.4%, 35-44: 54.7%, 45-54: 43.6%, 55-64: 33.2%}   # Table 2
      duration:                     # Table 3
        age_group:
          15-24: 69.3 weeks
          25-34: 202.9 weeks
          35-44: 392.1 weeks
          45-54: 550.8 weeks
          55-64: 816.6 weeks
          different: 261.6 weeks

    casual:
      mean_degree: 0.882            # §3.1.1
      concurrent: 26.0%             # §3.1.1
      max_degree: 3                 # scripts
      degree_by:                    # Table 1
        race: {black: 1.001, hispanic: 0.848, white: 0.882}
        age_group: {15-24: 0.463, 25-34: 0.749, 35-44: 0.960, 45-54: 1.095, 55-64: 1.156}
        main_degree: {0: 1.061, 1: 0.674, 2: 0.428}
      reference: {race: [black], age_group: [15-24, 55-64], main_degree: [2]}   # scripts
      same:
        race: 63.3%                 # §3.1.3
        age_group: {15-24: 58.8%, 25-34: 48.1%, 35-44: 37.6%, 45-54: 28.1%, 55-64: 20.2%}   # Table 2
      duration:                     # Table 3
        age_group:
          15-24: 66.7 weeks
          25-34: 98.8 weeks
          35-44: 144.4 weeks
          45-54: 232.1 weeks
          55-64: 203.2 weeks
          different: 131.9 weeks

  contacts:
    one_time:
      rate: 0.193 /week             # §3.1.6
      rate_by:                      # Table 4
        race: {black: 0.155 /week, hispanic: 0.178 /week, white: 0.197 /week}
        age_group:
          {15-24: 0.117 /week, 25-34: 0.186 /week, 35-44: 0.222 /week, 45-54: 0.228 /week, 55-64: 0.213 /week}
        risk_group: {1: 0 /week, 2: 0 /week, 3: 0.030 /week, 4: 0.110 /week, 5: 0.827 /week}
        total_degree: {0: 0.088 /week, 1: 0.103 /week, 2: 0.219 /week, 3: 0.516 /week}
      reference: {race: [black], age_group: [15-24], risk_group: [5], total_degree: [0]}    # scripts
      same: {race: 71.4%, age_group: 31.7%}     # §3.1.8

behaviour:
  act_scale: 1                      # scripts
  no_acts_above_load: 5.75          # §4.1.4
  acts:
    lasting:                        # Table 5
      layers: [main, casual]
      baseline: 1 /year
      coefficients:
        intercept: 5.038
        tie_weeks: -1.060e-3
        tie_weeks_squared: 4.910e-7
        same_race: {black: 0, hispanic: 0.2096, white: 0.1797}
        other_race: {black: 0.5019, hispanic: 0.1551, white: 0.3981}
        layer: {casual: -1.123}
        tie_weeks_by_layer: {casual: -5.555e-4}
        combined_age: -1.374e-2
        combined_age_squared: 6.932e-5
        both_diagnosed: 0.4067
        city: -0.1512               # printed as "Atlanta residence"
  condoms:
    lasting:                        # Table 6
      layers: [main, casual]
      coefficients:
        intercept: 2.0226
        tie_weeks: -3.1387e-3
        tie_weeks_squared: 1.2494e-6
        same_race: {black: 0, hispanic: -0.38316, white: -0.50121}
        other_race: {black: -0.31033, hispanic: -0.38142, white: -0.44363}
        layer: {casual: 0.57433}
        tie_weeks_by_layer: {casual: 1.2236e-3}
        combined_age: -4.7206e-2
        combined_age_squared: 2.1339e-4
        both_diagnosed: -1.6064
        on_prep: -0.52641
        city: 5.4727e-2
    one_time:                       # Table 7
      layers: [one_time]
      coefficients:
        intercept: 2.4591
        same_race: {black: 0, hispanic: -0.15368, white: -0.26419}
        other_race: {black: 0.15275, hispanic: -0.11786, white: -0.14286}
        combined_age: -5.4173e-2
        combined_age_squared: 2.6366e-4
        both_diagnosed: -1.8194
        on_prep: -0.69183
        city: -0.43426

hiv:
  initial:
    prevalence: {black: 37.02%, hispanic: 25.96%, white: 24.31%}    # scripts
    infected_for: [13 weeks, 520 weeks]                             # package
    diagnosed: 100%                                                 # §5.2
  acute_rise: 6.4 weeks             # Table 9: 45 days
  acute_fall: 6.4 weeks             # Table 9: 45 days
  peak_load: 6.886                  # Table 9
  set_point_load: 4.5               # Table 9
  aids_after: 520 weeks             # Table 9: 45 + 45 + 3,550 days
  aids_rise: 104 weeks              # Table 9: 728 days
  aids_load: 7                      # Table 9
  aids_death: 1/250 /week           # scripts; §6 prints 1/104

testing:
  chance: 0.0128 /week              # scripts and the main paper; Table 10 prints 0.007
  window: 21 days                   # §7.1

treatment:
  start: {black: 0.125 /week, hispanic: 0.158 /week, white: 0.164 /week}          # Table 11
  stop: {black: 0.0009 /week, hispanic: 0.0009 /week, white: 0.00089 /week}       # Table 12
  restart: {black: 0.00377 /week, hispanic: 0.0046 /week, white: 0.0057 /week}    # Table 12
  partial_share: {black: 0.473, hispanic: 0.473, white: 0.4325}                   # Table 12
  full: {load: 1.5, aids_off_art: 780 weeks}                                      # §7.3, §7.4
  partial: {load: 3.5, aids_off_art: 520 weeks, aids_on_art: 520 weeks}           # scripts, package
  load_fall: 0.25 /week             # §7.3: 3 logs in 3 months
  load_rebound: 0.25 /week          # §7.3
  suppressed_load: 2.30103          # §8.2.1: 200 copies
  durable_after: 52 weeks           # §7.3
  linked_within: 13 weeks           # Table 11

transmission:                       # Table 14
  receptive: 0.008938
  insertive: 0.003379
  per_log_load: 2.45
  suppressed: 0.000022
  acute: 6
  condom: 0.30
  circumcised: 0.40
  scale: {black: 1.4, hispanic: 0.85, white: 0.73333}     # Table 15, last row; scripts

prep:
  start_probability: 68.5%          # Table 13
  stop: 0.02589 /week               # Table 13; scripts
  test_every: 13 weeks              # §7.1
  reassess_every: 52 weeks          # package
  adherence: {low: 8.9%, medium: 12.7%, high: 78.4%}      # scripts
  risk: {low: 0.69, medium: 0.19, high: 0.01}             # Table 14
  indications:                      # package
    window: 26 weeks
    two_partners: true
    untested_partner:
      last_test_over: 180 days
      # A slip: the package matches men to the wrong partners' test dates. The published NNT
      # depends on it. san_francisco_corrected judges each man on his own partner.
      judged_on: random_partner
