# The PUMA baseline model of Goodreau, Carnegie, Vittinghoff and Buchbinder.
#
# No code survives, and the paper leaves much open. "Reading" marks each choice that it does not settle.
# None was made to meet a result. Every act is condomless, for the paper counts no others.
format: 2
sources: Goodreau, Carnegie, Vittinghoff and Buchbinder (PUMA)
slips:
  transmission.suppressed: A man with a suppressed viral load still transmits HIV, at 7% of the untreated rate

time:
  step: 1 day
  record_every: 73 days                   # five times a year

population:
  size: 10000                             # reading: not given
  races: {black: 17.5%, latino: 27.0%, other: 55.5%}      # Table 1
  entry_age: 18                           # Methods
  exit_age: 66                            # reading of "completion of age 65"
  arrivals: 6.6e-5 /day                   # reading: "a fixed rate", which about holds the size
  roles: {insertive: 8%, receptive: 8%, versatile: 84%}   # Table 1
  risk_groups: 5                          # Table 1
  circumcised: {black: 85%, latino: 50%, other: 91%}      # Table 1: men who came of age before the present
  # A stand-in: the paper's rates are in a figure that is missing. These are US men's, from Table 8 of the
  # appendix of Le Guillou et al. (2021), with White men's for "other".
  mortality:
    18-19: {black: 0.00124 /year, latino: 0.00062 /year, other: 0.00064 /year}
    20-24: {black: 0.00213 /year, latino: 0.00114 /year, other: 0.00128 /year}
    25-29: {black: 0.00252 /year, latino: 0.00127 /year, other: 0.00166 /year}
    30-34: {black: 0.00286 /year, latino: 0.00132 /year, other: 0.00199 /year}
    35-39: {black: 0.00349 /year, latino: 0.00154 /year, other: 0.00226 /year}
    40-44: {black: 0.00422 /year, latino: 0.00186 /year, other: 0.00272 /year}
    45-49: {black: 0.00578 /year, latino: 0.00271 /year, other: 0.00382 /year}
    50-54: {black: 0.00870 /year, latino: 0.00440 /year, other: 0.00591 /year}
    55-59: {black: 0.01366 /year, latino: 0.00643 /year, other: 0.00889 /year}
    60-65: {black: 0.02052 /year, latino: 0.00980 /year, other: 0.01266 /year}

network:
  estimation: published
  departures: 6.6e-5 /day                 # reading: the paper has no such adjustment, but means the degree to hold
  diagnosed_share: 17%                    # reading: the share at which Table 1's odds give both groups equal activity

  partnerships:
    main:
      mean_degree: 0.417                  # Table 1: 38.3% with one partner and 1.7% with two
      concurrent: 1.7%
      max_degree: 2
      duration: 1120 days                 # Table 1; the text's "mean" of 2.2 years is near its median
      age_gap: 0.61                       # Table 1
      relative_log_odds:                  # Table 1; reading: of a partnership, for one pair of that kind
        race:
          black: {black: -9.63, latino: -11.11, other: -11.55}
          latino: {latino: -10.44, other: -10.89}
          other: {other: -10.58}

  contacts:
    casual:
      rate: 0.06594 /day                  # the quintiles' mean; reading: an act counts for both men
      rate_by:                            # Table 1
        risk_group: {1: 0.0020 /day, 2: 0.0129 /day, 3: 0.0292 /day, 4: 0.0610 /day, 5: 0.2246 /day}
      age_gap: 0.73                       # Table 1
      relative_log_odds:                  # Table 1; reading: "negative" means not diagnosed
        race:
          black: {black: -11.53, latino: -12.72, other: -13.49}
          latino: {latino: -12.38, other: -12.73}
          other: {other: -12.41}
        diagnosis:
          undiagnosed: {undiagnosed: -12.56, diagnosed: -13.02}
          diagnosed: {diagnosed: -11.67}

behaviour:
  act_scale: 1
  acts:
    main:                                 # Table 1
      layers: [main]
      at_most_daily: true
      baseline: 0.114 /day                # undisclosed
      # Reading: drawn once for a partnership. Two diagnosed men, whom the paper omits, are as two undiagnosed ones.
      if_disclosed: {share: 90%, concordant: 0.167 /day, discordant: 0.108 /day}
  condoms:
    none: {layers: [main, casual], baseline: 0}
  acts_kept_in_aids: 60%                  # Table 1, for casual contacts; reading: in main partnerships too

hiv:
  initial:                                # reading: not given, and the burn-in erases it
    prevalence: 25%
    history: expected
  acute_rise: 21 days                     # Table 1
  acute_fall: 19 days
  peak_load: 6.886
  set_point_load: 4.5
  aids_after: 3650 days
  aids_rise: 730 days
  aids_load: 7
  aids_survival: 730 days                 # Table 1, untreated; reading: after partial suppression fails, too

testing:
  chance: 1/351 /day                      # Table 1
  window: 22 days

treatment:
  # Reading: he starts on the first day that he is diagnosed and has been infected this long, and never stops.
  start_after: {black: 4.1 years, latino: 5.0 years, other: 3.6 years}
  start: 1 /day
  stop: 0 /day
  restart: 0 /day
  never: 10%                              # Table 1; reading: for every race, though the Results claim differences
  partial_share: 31.5%
  full: {load: 1.5}                       # reading: he never reaches AIDS
  partial: {load: 3.5, aids_off_art: 13 years, aids_on_art: 13 years}     # Table 1: escape, from infection
  load_fall: 10 /day                      # reading: at once
  load_rebound: 0 /day
  works_in_aids: false                    # reading: a man who reaches AIDS untreated stays so
  suppressed_load: 2.30103                # 200 copies; used for counting alone

transmission:                             # Methods
  multipliers_act_on: probability
  receptive: 0.820%
  insertive: 0.314%
  circumcised: 0.4
  per_log_load: 2.45                      # reading of "the functional form from Wilson"; no further acute factor
  condom: 1
