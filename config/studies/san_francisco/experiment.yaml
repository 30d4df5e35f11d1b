# What is run on the San Francisco model, and what is computed from it.
extends: model.yaml
start_from: best
slips:
  burnins.empirical_art-burnin.choose_by: Where one burn-in is selected, targets for diagnosed men are applied to all men with HIV

scales:
  default: {replicates: 16, burnins: 16}
  paper: {replicates: 560, burnins: 19600}      # scripts; §9.2 rounds to 20,000

targets:
  diagnosed_of_infected_pct: {black: 93, hispanic: 93, white: 93}       # Table 10
  linked_within_3_months_pct: &linked {black: 82, hispanic: 89, white: 90}      # Table 11
  treated_of_diagnosed_pct: {black: 82, hispanic: 86, white: 88}        # Table 12
  suppressed_of_treated_pct: {black: 71, hispanic: 71, white: 71}       # Table 12
  durable_of_suppressed_pct: &durable {black: 92, hispanic: 92, white: 92}      # Table 12
  prevalence_pct: &prevalence {black: 31.8, hispanic: 27.3, white: 24.0}        # Table 15
  any_prep_12_months_pct: {all: 45}                                     # Table 13
  median_weeks_on_prep: {all: 25}                                       # Table 13

# §9.2 and §10.2. The targets to choose by are those of the scripts. At Low and High ART they leave prevalence to
# chance, so a typical burn-in is selected. The authors' rule is `selection: nearest`.
default_burnin: empirical_art-burnin
burnins:
  low_art-burnin:
    label: Low ART
    duration: 65 years
    selection: typical
    set: {treatment.stop: {times: 2.4}}
    choose_by: &care_alone
      linked_within_3_months_pct: *linked
      suppressed_of_treated_pct: &suppressed {black: 71, hispanic: 71, white: 73.9}
  empirical_art-burnin:
    label: Empirical ART
    duration: 65 years
    selection: typical
    choose_by:
      prevalence_pct: *prevalence
      linked_within_3_months_pct: *linked
      # A slip: these targets are shares of diagnosed men, but the scripts compare them with shares
      # of all men with HIV. san_francisco_corrected does not.
      treated_of_infected_pct: {black: 84, hispanic: 86, white: 88}
      suppressed_of_treated_pct: *suppressed
      durable_of_suppressed_pct: *durable
  high_art-burnin:
    label: High ART
    duration: 65 years
    selection: typical
    set: {treatment.stop: {times: 0}}
    choose_by: *care_alone

# For `hivnet run san_francisco calibrate`: the values that §9 calibrated, from wide priors. The study keeps the published ones.
calibration:
  budget: 2000
  priors:
    testing.chance.black: &testing {between: [0.004 /week, 0.04 /week], distribution: log_uniform}
    testing.chance.hispanic: *testing
    testing.chance.white: *testing
    treatment.start.black: &start {between: [0.04 /week, 0.4 /week], distribution: log_uniform}
    treatment.start.hispanic: *start
    treatment.start.white: *start
    treatment.stop.black: &stop {between: [0.0002 /week, 0.004 /week], distribution: log_uniform}
    treatment.stop.hispanic: *stop
    treatment.stop.white: *stop
    treatment.partial_share.black: &partial {between: [0.15, 0.75]}
    treatment.partial_share.hispanic: *partial
    treatment.partial_share.white: *partial
    transmission.scale.black: &scale {between: [0.3, 3], distribution: log_uniform}
    transmission.scale.hispanic: *scale
    transmission.scale.white: *scale
  targets:              # as under `targets` above; the tolerances are ours
    prevalence_pct: {values: *prevalence, tolerance: 1.5}
    diagnosed_of_infected_pct: {values: {black: 93, hispanic: 93, white: 93}, tolerance: 2}
    linked_within_3_months_pct: {values: *linked, tolerance: 2}
    treated_of_diagnosed_pct: {values: {black: 82, hispanic: 86, white: 88}, tolerance: 2}
    suppressed_of_treated_pct: {values: {black: 71, hispanic: 71, white: 71}, tolerance: 2}

# A coverage is a label for the level reached four years after the stop probability changes.
# The factors are from the scripts. Runs go 13 weeks past their evaluation, for Tables 16-18.
grids:
  primary:                          # §10.1
    name: "primary-{coverage}"
    label: "Scale-up to {coverage} coverage"
    burnin: empirical_art-burnin
    duration: 14.25 years
    evaluate_from: 4 years
    evaluate_to: 14 years
    reference: primary-prep_25
    axes:
      coverage:
        prep_25: {label: 25%}
        prep_37.5: {label: 37.5%, changes: [{at: 4 years, set: {prep.stop: {times: 1/1.9}}}]}
        prep_50: {label: 50%, changes: [{at: 4 years, set: {prep.stop: {times: 1/3.7}}}]}
        prep_62.5: {label: 62.5%, changes: [{at: 4 years, set: {prep.stop: {times: 0.1}}}]}
        prep_75: {label: 75%, changes: [{at: 4 years, set: {prep.stop: {times: 0}}}]}
  secondary:                        # §10.2
    label: "{art}, {coverage} coverage"
    burnin: "{art}-burnin"
    duration: 10.25 years
    evaluate_to: 10 years
    reference: "{art}-prep_0"
    axes:
      art:
        low_art: {label: Low ART}
        empirical_art: {label: Empirical ART}
        high_art: {label: High ART}
      coverage:
        prep_0: {label: 0%, set: {prep.start_probability: 0}}
        prep_12.5: {label: 12.5%, set: {prep.stop: {times: 2.5}}}
        prep_25: {label: 25%}
        prep_37.5: {label: 37.5%, set: {prep.stop: {times: 1/1.9}}}
        prep_50: {label: 50%, set: {prep.stop: {times: 1/3.7}}}
        prep_62.5: {label: 62.5%, set: {prep.stop: {times: 0.1}}}
        prep_75: {label: 75%, set: {prep.stop: {times: 0}}}

# Beside the standard outcomes. The definitions are those of the scripts.
outcomes:
  incidence_per_100py: {last: 14 weeks}         # Table 20
  linked_within_3_months_pct:                   # Table 11
    {label: "Linked within 3 months, of diagnosed men (%)", formula: 100 * linked / diagnosed, at: end}
  durable_of_suppressed_pct:                    # Table 12
    {label: "Durably suppressed, of suppressed men (%)", formula: 100 * durably_suppressed / suppressed, at: end}
  any_prep_12_months_pct:                       # Table 13, at the end of the four-year ramp-up
    label: Any PrEP in 12 months, of men without HIV (%)
    formula: 100 * uninfected_prep_in_last_year / uninfected_present_a_year
    at: 0 years
    only: [primary-*]
  median_weeks_on_prep:                         # Table 13
    {label: Median weeks on PrEP so far, formula: median_days_on_prep / 7, at: 0 years, only: [primary-*], decimals: 0}
  prep_coverage_year4_pct:                      # §10
    {label: PrEP coverage ratio at year 4 (men on PrEP per 100 eligible men), formula: 100 * uninfected_on_prep / uninfected_eligible, at: 4 years}
  eligible_of_uninfected_pct:
    {label: "Eligible for PrEP, of men without HIV (%)", formula: 100 * uninfected_eligible / uninfected, at: 4 years}

  # Table 19. The scripts cannot give the printed table; this reading is inferred from its values.
  infections_year1: {label: Infections in year 1, formula: new_infections, from: 0 years, length: 1 year, only: []}
  incidence_reduction_year5_pct:
    label: Incidence reduction in year 5 (%)
    formula: 100 * (1 - new_infections / median(reference(infections_year1)))
    from: 4 years
    length: 1 year
    for_reference: true
    decimals: 0
  incidence_reduction_year10_pct:
    label: Incidence reduction in year 10 (%)
    formula: 100 * (1 - new_infections / median(reference(infections_year1)))
    from: 9 years
    length: 1 year
    for_reference: true
    decimals: 0

  # Tables 16-18: a weekly flow over 13 weeks, as a change from the same replicate's year 0.
  infection_flow_year0:
    label: Flow of infections at year 0
    formula: new_infections / uninfected
    from: 0 years
    length: 13 weeks
    only: []
  infection_flow_change_year0_pct:
    label: Change in the flow of infections at year 0 (%)
    formula: 100 * (new_infections / uninfected / infection_flow_year0 - 1)
    from: 0 years
    length: 13 weeks
  infection_flow_change_year2_pct:
    label: Change in the flow of infections at year 2 (%)
    formula: 100 * (new_infections / uninfected / infection_flow_year0 - 1)
    from: 2 years
    length: 13 weeks
  infection_flow_change_year6_pct:
    label: Change in the flow of infections at year 6 (%)
    formula: 100 * (new_infections / uninfected / infection_flow_year0 - 1)
    from: 6 years
    length: 13 weeks
  infection_flow_change_year10_pct:
    label: Change in the flow of infections at year 10 (%)
    formula: 100 * (new_infections / uninfected / infection_flow_year0 - 1)
    from: 10 years
    length: 13 weeks
  art_start_flow_year0:
    label: Flow of ART starts at year 0
    formula: art_starts / (infected - on_art)
    from: 0 years
    length: 13 weeks
    only: []
  art_start_flow_change_year0_pct:
    label: Change in the flow of ART starts at year 0 (%)
    formula: 100 * (art_starts / (infected - on_art) / art_start_flow_year0 - 1)
    from: 0 years
    length: 13 weeks
  art_start_flow_change_year2_pct:
    label: Change in the flow of ART starts at year 2 (%)
    formula: 100 * (art_starts / (infected - on_art) / art_start_flow_year0 - 1)
    from: 2 years
    length: 13 weeks
  art_start_flow_change_year6_pct:
    label: Change in the flow of ART starts at year 6 (%)
    formula: 100 * (art_starts / (infected - on_art) / art_start_flow_year0 - 1)
    from: 6 years
    length: 13 weeks
  art_start_flow_change_year10_pct:
    label: Change in the flow of ART starts at year 10 (%)
    formula: 100 * (art_starts / (infected - on_art) / art_start_flow_year0 - 1)
    from: 10 years
    length: 13 weeks
  art_stop_flow_year0:
    label: Flow of ART stops at year 0
    formula: art_stops / on_art
    from: 0 years
    length: 13 weeks
    only: []
  art_stop_flow_change_year0_pct:
    label: Change in the flow of ART stops at year 0 (%)
    formula: 100 * (art_stops / on_art / art_stop_flow_year0 - 1)
    from: 0 years
    length: 13 weeks
  art_stop_flow_change_year2_pct:
    label: Change in the flow of ART stops at year 2 (%)
    formula: 100 * (art_stops / on_art / art_stop_flow_year0 - 1)
    from: 2 years
    length: 13 weeks
  art_stop_flow_change_year6_pct:
    label: Change in the flow of ART stops at year 6 (%)
    formula: 100 * (art_stops / on_art / art_stop_flow_year0 - 1)
    from: 6 years
    length: 13 weeks
  art_stop_flow_change_year10_pct:
    label: Change in the flow of ART stops at year 10 (%)
    formula: 100 * (art_stops / on_art / art_stop_flow_year0 - 1)
    from: 10 years
    length: 13 weeks
