# The Atlanta model of Goodreau et al. (2017), with every factor as observed.
#
# "Table n" refers to the paper, and "§n" to its appendix. "Scripts" are the study's own
# (github.com/statnet/MSMRaceDisparities_LancetHIV2017) and "package" is EpiModelHIV. The networks are as the
# paper describes them, without the slips of its run: see docs/errata.md.
format: 2
sources: Goodreau et al. 2017
slips:
  transmission.suppressed: A man with a suppressed viral load still transmits HIV, at 7% of the untreated rate

time:
  step: 7 days
  year: 52 weeks              # scripts: 300 years are 15,600 weeks

population:
  size: 10000                             # Methods
  races: {black: 50%, white: 50%}         # Panel
  entry_age: 18                           # Methods
  exit_age: 40                            # Panel
  arrivals: 0.001 /week                   # §5.1
  risk_groups: 5                          # Table 1
  roles:                                  # Table 1
    black: {insertive: 24.2%, receptive: 32.1%, versatile: 43.7%}
    white: {insertive: 22.8%, receptive: 22.8%, versatile: 54.4%}
  circumcised: {black: 87.4%, white: 91.8%}       # Table 1
  genotypes:                              # Table 1: CCR5 delta-32
    black: {wild_type: 96.6%, heterozygous: 3.4%, homozygous: 0%}
    white: {wild_type: 80.3%, heterozygous: 17.6%, homozygous: 2.1%}
  mortality:                              # Table 1
    18-24: {black: 0.00159 /year, white: 0.00103 /year}
    25-34: {black: 0.00225 /year, white: 0.00133 /year}
    35-39: {black: 0.00348 /year, white: 0.00214 /year}

network:
  estimation: published
  departures: 3.588e-5 /week              # scripts: background mortality alone
  degree_table:                           # Table 1
    layers: [main, casual]
    shares:     # no main partner, then one; each with 0, 1 and 2 casual partners
      black: [[0.506, 0.151, 0.053], [0.207, 0.061, 0.022]]
      white: [[0.435, 0.184, 0.095], [0.233, 0.033, 0.020]]

  partnerships:
    main:
      max_degree: 1
      same: {race: {black: 0.9484, white: 0.9154}}                                # scripts
      age_gap: {race: {black: 0.417, different: 0.454, white: 0.520}}             # §3.1.5
      duration: {race: {black: 348 days, different: 372 days, white: 555 days}}   # Table 2
    casual:
      max_degree: 2
      same: {race: {black: 0.9019, white: 0.8509}}                                # scripts
      age_gap: {race: {black: 0.498, different: 0.629, white: 0.632}}             # §3.1.5
      duration: {race: {black: 131 days, different: 286 days, white: 144 days}}   # Table 2

  contacts:
    one_time:
      same: {race: {black: 0.9085, white: 0.8944}}                                # scripts
      age_gap: {race: {black: 0.456, different: 0.585, white: 0.590}}             # §3.1.5
      rate_by:                            # scripts; Table 1 prints them rounded, by the week
        race x main_degree x casual_degree:
          black:
            0: {0: 0.010402 /day, 1: 0.012954 /day, 2: 0.011485 /day}
            1: {0: 0.007912 /day, 1: 0.007424 /day, 2: 0.007424 /day}
          white:
            0: {0: 0.008186 /day, 1: 0.012017 /day, 2: 0.013024 /day}
            1: {0: 0.008151 /day, 1: 0.008341 /day, 2: 0.008341 /day}
        race x risk_group:                # the third quintile takes what the table above leaves
          black: {1: 0 /day, 2: 0.001457 /day, 4: 0.010516 /day, 5: 0.030226 /day}
          white: {1: 0 /day, 2: 0.000450 /day, 4: 0.009680 /day, 5: 0.032970 /day}
      reference: {race x risk_group: ["*/3"]}     # scripts

behaviour:
  act_scale: 1
  acts:                                   # Table 2
    main: {layers: [main], baseline: {race: {black: 1.19 /week, different: 1.79 /week, white: 1.56 /week}}}
    casual: {layers: [casual], baseline: {race: {black: 0.75 /week, different: 1.13 /week, white: 0.98 /week}}}
  condoms:                                # Table 2
    main:
      layers: [main]
      baseline: {race: {black: 0.38, different: 0.10, white: 0.15}}
      coefficients: &knowing {ego_diagnosed: 0.67, disclosed: 0.85}       # package
    casual:
      layers: [casual]
      baseline: {race: {black: 0.39, different: 0.11, white: 0.16}}
      coefficients: *knowing
    one_time:
      layers: [one_time]
      baseline: {race: {black: 0.49, different: 0.15, white: 0.22}}
      coefficients: *knowing
  both_positions: {race: {black: 0.42, different: 0.56, white: 0.49}}     # Table 2
  disclosure:                             # Table 1
    main: {black: 68.5%, white: 88.9%}
    casual: {black: 52.7%, white: 82.8%}
    one_time: {black: 44.5%, white: 69.1%}

hiv:
  initial:
    prevalence: 5%                        # Methods
    age_gradient: 1/12                    # scripts
    history: expected                     # package
  acute_rise: 6 weeks                     # §6: 45 days, rounded
  acute_fall: 6 weeks                     # §6
  peak_load: 6.886                        # §6
  set_point_load: 4.5                     # §6
  aids_after: 520 weeks                   # §6
  aids_rise: 104 weeks                    # §6
  aids_load: 7                            # §6
  aids_load_is_fatal: true                # §6

testing:
  interval: {black: 43 weeks, white: 45 weeks}    # Table 1; fixed, as run
  never: {black: 7.7%, white: 5.2%}               # Table 1
  window: 21 days                                 # §7.1

treatment:
  start: {black: 0.092 /week, white: 0.127 /week}         # scripts; the appendix misprints 0.924
  stop: {black: 0.0102 /week, white: 0.0071 /week}        # §7.3
  restart: {black: 0.00066 /week, white: 0.00291 /week}   # §7.3
  partial_share: {black: 35.6%, white: 33.1%}             # scripts
  full: {load: 1.5, aids_off_art: 520 weeks}                              # §7.3, §7.4
  partial: {load: 3.5, aids_off_art: 520 weeks, aids_on_art: 780 weeks}   # §7.3, §7.4
  load_fall: 0.25 /week                   # package
  load_rebound: 0.25 /week                # package
  works_in_aids: false                    # package
  suppressed_load: 2.30103                # 200 copies; used for counting alone

transmission:                             # §8
  multipliers_act_on: probability
  receptive: 0.008938
  insertive: 0.003379
  per_log_load: 2.45
  acute: 6
  acute_tapers: true                      # package
  condom: 0.25
  circumcised: 0.40
  scale: 1
  genotype: {wild_type: 1, heterozygous: 0.3, homozygous: 0}

targets:
  prevalence_pct: {black: 43.4, white: 13.2}      # the Involvement cohort
