# The model of the Atlanta PrEP budget study. Whatever is not given here is as in San Francisco.
#
# The values are from the authors' repositories (github.com/EpiModel: PrEP-Optimize, CombPrev and ARTnet). The
# study's own fitted networks and regressions are not public. So every value under `network` and `behaviour` is
# the group's Atlanta value from a sister study or a later refit, and those marked "Inferred" are our readings.
extends: ../san_francisco/model.yaml
sources:
  all: Jenness et al. 2021, the authors' scripts
  network: The authors' Atlanta targets, from a sister study
  behaviour: The authors' Atlanta regressions, from a later refit
slips:
  transmission.suppressed: A man with a suppressed viral load still transmits HIV, at 7% of the untreated rate

population:
  represents: 12100                       # Places and costs are for the simulated men, who grow to this number in the burn-in.
  races: {black: 51.5%, hispanic: 4.6%, white: 43.9%}
  oldest_at_start: 64.98
  arrivals: 0.00052 /week
  circumcised: {black: 87.4%, hispanic: 87.4%, white: 91.8%}
  mortality:
    15-19: {black: 0.00078 /year, hispanic: 0.00078 /year, white: 0.00059 /year}
    20-24: {black: 0.00148 /year, hispanic: 0.00148 /year, white: 0.00117 /year}
    25-29: {black: 0.00157 /year, hispanic: 0.00157 /year, white: 0.00144 /year}
    30-34: {black: 0.00168 /year, hispanic: 0.00168 /year, white: 0.00168 /year}
    35-39: {black: 0.00198 /year, hispanic: 0.00198 /year, white: 0.00194 /year}
    40-44: {black: 0.00254 /year, hispanic: 0.00254 /year, white: 0.00249 /year}
    45-49: {black: 0.00376 /year, hispanic: 0.00376 /year, white: 0.00367 /year}
    50-54: {black: 0.00628 /year, hispanic: 0.00628 /year, white: 0.00593 /year}
    55-59: {black: 0.00999 /year, hispanic: 0.00999 /year, white: 0.00881 /year}
    60-64: {black: 0.01533 /year, hispanic: 0.01533 /year, white: 0.01255 /year}

network:
  degree_shares:
    main_degree: [0.6135, 0.3768, 0.0097]
    casual_degree: [0.6329, 0.2222, 0.1159, 0.0290]
    total_degree: [0.3430, 0.4444, 0.1594, 0.0531]

  partnerships:
    main:
      mean_degree: 0.3961
      concurrent: 0.966%
      degree_by:
        race: {replace: {hispanic: 0.410, white: 0.399}}      # Inferred; Black men take the rest
        age_group: {15-24: 0.3737, 25-34: 0.4689, 35-44: 0.4488, 45-54: 0.3733, 55-64: 0.2840}
        casual_degree: {0: 0.4406, 1: 0.3519, 2: 0.2811, 3: 0.2245}
      same:
        age_group: {15-24: 79.50%, 25-34: 69.73%, 35-44: 57.77%, 45-54: 44.83%, 55-64: 32.56%}
      duration:
        age_group:
          15-24: 71.2 weeks
          25-34: 253.5 weeks
          35-44: 523.3 weeks
          45-54: 637.1 weeks
          55-64: 903.1 weeks                                  # Inferred
          different: 217.9 weeks

    casual:
      mean_degree: 0.5411
      concurrent: 14.49%
      degree_by:
        race: {replace: {hispanic: 0.520, white: 0.541}}      # Inferred; Black men take the rest
        age_group: {15-24: 0.2972, 25-34: 0.4792, 35-44: 0.6150, 45-54: 0.7014, 55-64: 0.7417}
        main_degree: {0: 0.6315, 1: 0.4012, 2: 0.2548}
      same:
        age_group: {15-24: 56.39%, 25-34: 43.81%, 35-44: 31.98%, 45-54: 22.09%, 55-64: 14.61%}
      duration:
        age_group:
          15-24: 50.5 weeks
          25-34: 72.5 weeks
          35-44: 112.1 weeks
          45-54: 161.3 weeks
          55-64: 147.4 weeks
          different: 106.4 weeks

  contacts:
    one_time:
      rate: 0.07609 /week
      rate_by:
        race: {replace: {hispanic: 0.070 /week, white: 0.078 /week}}      # Inferred; Black men take the rest
        age_group:                                            # The youngest take the rest
          replace: {25-34: 0.07521 /week, 35-44: 0.08972 /week, 45-54: 0.09254 /week, 55-64: 0.08697 /week}
        risk_group: {1: 0 /week, 2: 0 /week, 3: 0.01170 /week, 4: 0.04273 /week, 5: 0.32575 /week}
        total_degree: {0: 0.04826 /week, 1: 0.05663 /week, 2: 0.12080 /week, 3: 0.28427 /week}
      same:
        age_group: 33.5%                                      # Inferred

behaviour:
  acts:
    lasting:
      coefficients:
        intercept: 5.194786
        city: 0.005760
        tie_weeks: -1.055831e-3
        tie_weeks_squared: 5.077824e-7
        layer: {casual: -0.960086}
        tie_weeks_by_layer: {casual: -1.197135e-3}
        same_race: {black: 0, hispanic: 0.189643, white: 0.204811}
        other_race: {black: 0.718289, hispanic: 0.139166, white: 0.391074}
        combined_age: -0.0190275
        combined_age_squared: 1.023061e-4
        both_diagnosed: 0.374875
  condoms:
    lasting:
      coefficients:
        intercept: 2.124569
        city: 0.167571
        tie_weeks: -3.396921e-3
        tie_weeks_squared: 1.541963e-6
        layer: {casual: 0.570012}
        tie_weeks_by_layer: {casual: 1.320288e-3}
        same_race: {black: 0, hispanic: -0.340667, white: -0.458846}
        other_race: {black: -0.224428, hispanic: -0.368344, white: -0.405194}
        combined_age: -0.0515726
        combined_age_squared: 2.465938e-4
        both_diagnosed: -1.611187
        on_prep: -0.519718
    one_time:
      coefficients:
        intercept: 2.590712
        city: 0.334720
        same_race: {black: 0, hispanic: -0.058367, white: -0.232214}
        other_race: {black: 0.191419, hispanic: -0.088388, white: -0.096649}
        combined_age: -0.0603787
        combined_age_squared: 3.098880e-4
        both_diagnosed: -1.817307
        on_prep: -0.708957

hiv:
  initial:
    prevalence: {black: 33%, hispanic: 13.7%, white: 8.4%}    # Inferred

testing:
  chance: {black: 0.00385 /week, hispanic: 0.00380 /week, white: 0.00690 /week}

treatment:
  start: {black: 0.1775 /week, hispanic: 0.190 /week, white: 0.2521 /week}
  stop: {black: 0.00279 /week, hispanic: 0.002475 /week, white: 0.001395 /week}
  restart: 0.00255 /week
  partial_share: 0

transmission:
  suppressed: null
  scale: {black: 2.21, hispanic: 0.405, white: 0.255}

prep:
  start_probability: 71.5%
  stop: null
  median_time_to_stop: 224.4 days
  adherence: {low: 16.5%, medium: 23.5%, high: 60%}
  adherence_redrawn: true

programmes:
  initiation:
    when: eligibility
    who: not on_prep
    probability: 0%
    offer: {prep: 7% /week}
    leave: not eligible
  adherence:
    when: prep_start
    men: 0 /year
    leave: prep_stop
    set:
      prep.adherence.high: 99.9%
      prep.adherence.medium: 0.05%                            # Inferred
      prep.adherence.low: 0.05%                               # Inferred
  persistence:
    when: prep_start
    places: 0
    leave: prep_stop
    set: {prep.median_time_to_stop: {times: 1.54}}
