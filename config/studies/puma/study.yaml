# Where do infections come from, and what would follow from less condomless sex in main partnerships?
extends: model.yaml
title: Sources of HIV infection in the United States (PUMA)
citation: >-
  Goodreau SM, Carnegie N, Vittinghoff E, Buchbinder S. The HIV transmission network among men who have sex
  with men in the United States: new insights from dynamic demographic network models.
summary: >-
  Men who have sex with men, aged 18 to 65, are followed day by day for 100 years and then for 50 more. The study
  asks which partnerships and which men infections come from. The paper leaves much open and no code survives,
  so the study file marks each reading, and four variants show how far the sources depend on two of them.

start_from: best
scales:
  default: {replicates: 10, burnins: 4}
  paper: {replicates: 10, burnins: 10}          # Figure 2

burnins:
  burnin: {label: Burn-in, duration: 100 years}
  # Two readings that the sources depend on: when ART starts, and how long men live on it.
  delay_x1.5-burnin: {label: ART 1.5 times later (burn-in), duration: 100 years, set: {treatment.start_after: {times: 1.5}}}
  delay_x2-burnin: {label: ART twice as late (burn-in), duration: 100 years, set: {treatment.start_after: {times: 2}}}
  longer_survival-burnin:
    label: Death at a load of 7 (burn-in)
    duration: 100 years
    set: {hiv.aids_survival: null, hiv.aids_load_is_fatal: true}
  shorter_survival-burnin:
    label: Full suppression fails at 13 years too (burn-in)
    duration: 100 years
    set: {treatment.full: {aids_off_art: 13 years, aids_on_art: 13 years}}

grids:
  main_acts:            # Figure 4
    name: "{cut}"
    label: "Condomless sex with main partners cut by {cut}"
    reference: baseline
    duration: 50 years
    arrivals_only: true
    set: &later_cohorts {population.circumcised: {black: 70%, latino: 50%, other: 60%}}       # Table 1
    axes:
      cut:
        baseline: {label: 0%}
        main_acts_cut_20: {label: 20%, set: {behaviour.act_scale: 0.8}}
        main_acts_cut_40: {label: 40%, set: {behaviour.act_scale: 0.6}}
        main_acts_cut_60: {label: 60%, set: {behaviour.act_scale: 0.4}}
        main_acts_cut_80: {label: 80%, set: {behaviour.act_scale: 0.2}}
        no_main_acts: {label: 100%, set: {behaviour.act_scale: 0}}
  readings:
    name: "{reading}"
    burnin: "{reading}-burnin"
    duration: 50 years
    arrivals_only: true
    set: *later_cohorts
    axes:
      reading:
        delay_x1.5: {label: ART 1.5 times later}
        delay_x2: {label: ART twice as late}
        longer_survival: {label: Death at a load of 7}
        shorter_survival: {label: Full suppression fails at 13 years too}

outcomes:
  incidence_per_100py: {last: null}             # "average annual incidence"; reading: over the 50 years
  incidence_reduction_pct:                      # reading: over the 50 years too, for no horizon is stated
    label: Reduction in incidence over 50 years (%)
    formula: 100 * (1 - incidence_per_100py / median(reference(incidence_per_100py)))
    for_reference: true
  incidence_10_years:
    label: HIV incidence in the first ten years
    formula: 100 * new_infections / person_years(uninfected)
    from: 0 years
    length: 10 years
    only: []
  incidence_reduction_10_years_pct:
    label: Reduction in incidence over the first ten years (%)
    formula: 100 * (1 - incidence_10_years / median(reference(incidence_10_years)))
    for_reference: true

report:
  headline: [baseline, no_main_acts]
  headings: {cut: Cut in condomless sex with main partners (%)}
  published: published.csv
  tolerances:           # the paper gives no intervals; these are the other studies' usual criteria
    prevalence_pct: {within: 3}
    incidence_per_100py: {within_share: 20%}
    incidence_reduction_pct: {within: 5}
    infections_from_undiagnosed_pct: {within: 5}
    infections_from_untreated_pct: {within: 5}
    infections_from_treated_pct: {within: 5}

  tables:
    incidence_by_race:
      title: Incidence and prevalence by race
      note: Incidence is per 100 person-years, over the 50 years. Prevalence is at their end.
      scenarios: [baseline]
      groups: [races, all]
      rows: [group]
      measures: {incidence_per_100py: Incidence, prevalence_pct: Prevalence (%)}
    main_acts:
      title: Less condomless sex with main partners
      scenarios: &cuts [baseline, main_acts_cut_*, no_main_acts]
      rows: [cut]
      measures:
        incidence_per_100py: Incidence
        incidence_reduction_10_years_pct: Reduction over 10 years (%)
        incidence_reduction_pct: Reduction over 50 years (%)
        infections_from_main_pct: From main partners (%)
    readings:
      title: How the sources move with the time to ART, and with survival on it
      note: >-
        The paper has 14% undiagnosed, 59% diagnosed and untreated, and 27% treated, with 74-75% of men on ART
        fully suppressed. The first row is the baseline, and each variant has its own burn-in.
      scenarios: [baseline, delay_x1.5, delay_x2, longer_survival, shorter_survival]
      measures:
        infections_from_undiagnosed_pct: Undiagnosed (%)
        infections_from_untreated_pct: Untreated (%)
        infections_from_treated_pct: Treated (%)
        suppressed_of_treated_pct: Fully suppressed (%)
        prevalence_pct: Prevalence (%)
        incidence_per_100py: Incidence

  figures:
    figure_2:
      title: Figure 2. HIV prevalence over fifty years
      kind: series
      measure: prevalence_pct
      scenarios: [baseline]
      colour: group
      each_replicate: true
    figure_3:
      title: Figure 3. Where infections come from
      kind: bars
      scenarios: [baseline]
      axis_label: Share of infections (%)
      bars:
        Partnership: {infections_from_main_pct: Main, infections_from_casual_pct: Casual}
        Source's stage:
          {infections_from_acute_pct: Acute, infections_from_chronic_pct: Chronic, infections_from_aids_pct: AIDS}
        Diagnosis: {infections_from_undiagnosed_pct: Undiagnosed, infections_from_diagnosed_pct: Diagnosed}
        Recipient: {infections_while_insertive_pct: Insertive, infections_while_receptive_pct: Receptive}
        Source's treatment:
          infections_from_undiagnosed_pct: Undiagnosed
          infections_from_untreated_pct: Untreated
          infections_from_treated_pct: Treated
    figure_4:
      title: Figure 4. Incidence, as condomless sex with main partners is cut
      kind: trend
      measure: incidence_reduction_pct
      scenarios: *cuts
      along: cut
    figure_5:
      title: Figure 5. HIV prevalence by race
      kind: series
      measure: prevalence_pct
      scenarios: [baseline]
      groups: [races]
      colour: group
      quartiles: true
