# The San Francisco PrEP study. Its parameters are in model.yaml, and its scenarios and outcomes in
# experiment.yaml. This file lays out the report as the paper's supplemental appendix does.
extends: experiment.yaml
title: PrEP under high ART coverage in San Francisco
citation: >-
  Le Guillou A, Buchbinder S, Scott H, Liu A, Havlir D, Scheer S, Jenness SM. Population impact and
  efficiency of improvements to HIV PrEP under conditions of high ART coverage among San Francisco men
  who have sex with men. JAIDS 2021;88(4):340-347.
summary: >-
  Men who have sex with men, aged 15 to 65, are followed for 65 years without PrEP, at three levels of
  retention on antiretroviral therapy (ART). PrEP coverage is then raised by lowering the probability of
  stopping it. The primary scenarios scale up from 25% coverage; the secondary ones start from no PrEP.

report:
  headline: [primary-prep_50, primary-prep_75, low_art-prep_75, empirical_art-prep_75, high_art-prep_75]
  published: published.csv
  tolerances:
    pia_pct: {within: 5}
    nnt: {within_share: 20%}
    prevalence_pct: {within: 3}
    diagnosed_of_infected_pct: {within: 3}
    linked_within_3_months_pct: {within: 3}
    treated_of_diagnosed_pct: {within: 3}
    suppressed_of_treated_pct: {within: 3}
    durable_of_suppressed_pct: {within: 3}

  tables:
    table_10:
      title: Supplemental Table 10. HIV screening
      scenarios: [empirical_art-burnin]
      groups: [races]
      rows: [measure]
      columns: [group]
      interval: quartiles
      targets: true
      measures:
        diagnosed_of_infected_pct: Diagnosed (%)
      parameters:
        testing.chance: Probability of testing
    table_11:
      title: Supplemental Table 11. Linkage to ART after diagnosis
      scenarios: [empirical_art-burnin]
      groups: [races]
      rows: [measure]
      columns: [group]
      interval: quartiles
      targets: true
      measures:
        linked_within_3_months_pct: Linked within 3 months (%)
      parameters:
        treatment.start: Probability of starting ART
    table_12:
      title: Supplemental Table 12. Retention on ART after linkage
      scenarios: [empirical_art-burnin]
      groups: [races]
      rows: [measure]
      columns: [group]
      interval: quartiles
      targets: true
      measures:
        treated_of_diagnosed_pct: Treated (%)
        suppressed_of_treated_pct: Suppressed (%)
        durable_of_suppressed_pct: Durably suppressed (%)
      parameters:
        treatment.partial_share: Partial suppression fraction
        treatment.stop: Probability of stopping ART
        treatment.restart: Probability of restarting ART
    table_13:
      title: Supplemental Table 13. Starting and stopping PrEP
      scenarios: [primary-prep_25]
      groups: [all]
      rows: [measure]
      columns: [group]
      interval: quartiles
      targets: true
      measures:
        any_prep_12_months_pct: Any PrEP in 12 months (%)
        median_weeks_on_prep: Median weeks on PrEP
      parameters:
        prep.start_probability: Probability of starting at a negative test
        prep.stop: Probability of stopping
    table_15:
      title: Supplemental Table 15. HIV prevalence
      scenarios: [empirical_art-burnin]
      groups: [races]
      rows: [measure]
      columns: [group]
      interval: quartiles
      targets: true
      measures:
        prevalence_pct: HIV prevalence (%)
      parameters:
        transmission.scale: Transmission scale
    table_16:
      title: "Supplemental Table 16. Change in the flow from uninfected to infected (%)"
      note: Infections over men without HIV, in the 13 weeks from each time, against the replicate's own year 0.
      scenarios: ["*_art-prep_0", "*_art-prep_50", "*_art-prep_75"]
      rows: [coverage, measure]
      columns: [art]
      measures:
        infection_flow_change_year0_pct: Year 0
        infection_flow_change_year2_pct: Year 2
        infection_flow_change_year6_pct: Year 6
        infection_flow_change_year10_pct: Year 10
    table_17:
      title: "Supplemental Table 17. Change in the flow from untreated to treated (%)"
      note: ART starts and restarts over men with HIV who are off ART, against the replicate's own year 0.
      scenarios: ["*_art-prep_0", "*_art-prep_50", "*_art-prep_75"]
      rows: [coverage, measure]
      columns: [art]
      measures:
        art_start_flow_change_year0_pct: Year 0
        art_start_flow_change_year2_pct: Year 2
        art_start_flow_change_year6_pct: Year 6
        art_start_flow_change_year10_pct: Year 10
    table_18:
      title: "Supplemental Table 18. Change in the flow from treated to untreated (%)"
      note: ART stops over men on ART, against the replicate's own year 0. At High ART nobody stops.
      scenarios: ["*_art-prep_0", "*_art-prep_50", "*_art-prep_75"]
      rows: [coverage, measure]
      columns: [art]
      measures:
        art_stop_flow_change_year0_pct: Year 0
        art_stop_flow_change_year2_pct: Year 2
        art_stop_flow_change_year6_pct: Year 6
        art_stop_flow_change_year10_pct: Year 10
    table_19:
      title: Supplemental Table 19. Reduction in HIV incidence after 5 and 10 years (%)
      note: Infections in that year, against the median in year 1 without PrEP at the same ART level.
      scenarios: &secondary ["*_art-prep_*"]
      rows: [coverage]
      columns: [art, measure]
      measures: {incidence_reduction_year5_pct: Year 5, incidence_reduction_year10_pct: Year 10}
    table_20:
      title: Supplemental Table 20. HIV outcomes by PrEP coverage and ART level
      note: >-
        Incidence is per 100 person-years, in the last 14 weeks. NIA, PIA and NNT cover ten years,
        against no PrEP at the same ART level.
      scenarios: *secondary
      rows: [coverage]
      columns: [art, measure]
      measures: {incidence_per_100py: Incidence, nia: NIA, pia_pct: PIA (%), nnt: NNT}
    primary:
      title: Primary scenarios. HIV outcomes ten years after scale-up from 25% coverage
      note: The reference stays at 25%. Incidence is per 100 person-years, in the last 14 weeks.
      scenarios: &primary [primary-*]
      rows: [coverage]
      columns: [measure]
      measures:
        prep_coverage_year4_pct: Coverage at year 4 (%)
        prevalence_pct: Prevalence (%)
        incidence_per_100py: Incidence
        incidence_reduction_year5_pct: Reduction in year 5 (%)
        incidence_reduction_year10_pct: Reduction in year 10 (%)
        nia: NIA
        pia_pct: PIA (%)
        nnt: NNT
    primary_flows:
      title: Primary scenarios. Change in flows since scale-up (%)
      scenarios: *primary
      rows: [measure]
      columns: [coverage]
      measures:
        infection_flow_change_year2_pct: Infections, year 2
        infection_flow_change_year6_pct: Infections, year 6
        infection_flow_change_year10_pct: Infections, year 10
        art_start_flow_change_year2_pct: ART starts, year 2
        art_start_flow_change_year6_pct: ART starts, year 6
        art_start_flow_change_year10_pct: ART starts, year 10
        art_stop_flow_change_year2_pct: ART stops, year 2
        art_stop_flow_change_year6_pct: ART stops, year 6
        art_stop_flow_change_year10_pct: ART stops, year 10

  figures:
    figure_01:
      title: Supplemental Figure 1. Predicted acts in lasting partnerships
      kind: acts
      profile: {layers: [main, casual], along: tie_weeks, range: [0, 520], combined_ages: [40, 80]}
    figure_02:
      title: Supplemental Figure 2. Predicted condom use in lasting partnerships
      kind: condoms
      profile:
        {layers: [main, casual], along: tie_weeks, range: [0, 520], combined_ages: [40, 80], on_prep: [false, true]}
    figure_03:
      title: Supplemental Figure 3. Predicted condom use in one-time contacts
      kind: condoms
      profile: {layers: [one_time], along: combined_age, range: [30, 130], on_prep: [false, true]}
    figure_04:
      title: Supplemental Figure 4. Linkage to care during the burn-in
      kind: series
      measure: linked_within_3_months_pct
      scenarios: [empirical_art-burnin]
      groups: [races]
      colour: group
      quartiles: true
    figure_05:
      title: Supplemental Figure 5. Treatment during the burn-in
      kind: series
      measure: treated_of_diagnosed_pct
      scenarios: [empirical_art-burnin]
      groups: [races]
      colour: group
      quartiles: true
    figure_06:
      title: Supplemental Figure 6. Viral suppression during the burn-in
      kind: series
      measure: suppressed_of_treated_pct
      scenarios: [empirical_art-burnin]
      groups: [races]
      colour: group
      quartiles: true
    figure_07:
      title: Supplemental Figure 7. HIV prevalence during the burn-in
      kind: series
      measure: prevalence_pct
      scenarios: [empirical_art-burnin]
      groups: [races]
      colour: group
      quartiles: true
    figure_08:
      title: Supplemental Figure 8. PrEP coverage in the primary scenarios
      kind: series
      measure: prep_coverage_pct
      scenarios: *primary
      colour: coverage
      marks: {Scale-up begins: 4 years, Coverage is judged: 8 years}
    figure_09:
      title: Supplemental Figure 9. PrEP coverage in the secondary scenarios
      note: The three ART levels are pooled.
      kind: series
      measure: prep_coverage_pct
      scenarios: *secondary
      colour: coverage
      marks: {Coverage is judged: 4 years}
    figure_10:
      title: Supplemental Figure 10. Number of infections averted, by PrEP coverage and ART level
      kind: boxes
      measure: nia
      scenarios: *secondary
      along: coverage
      colour: art
    figure_11:
      title: Supplemental Figure 11. Percentage of infections averted, by PrEP coverage and ART level
      kind: boxes
      measure: pia_pct
      scenarios: *secondary
      along: coverage
      colour: art
    figure_12:
      title: Supplemental Figure 12. Number needed to treat, by PrEP coverage and ART level
      kind: boxes
      measure: nnt
      scenarios: *secondary
      along: coverage
      colour: art
    figure_13:
      title: Supplemental Figure 13. HIV prevalence over ten years
      kind: series
      measure: prevalence_pct
      scenarios: *secondary
      colour: coverage
      panels: art
    figure_14:
      title: Supplemental Figure 14. HIV incidence over ten years
      kind: series
      measure: incidence_per_100py
      scenarios: *secondary
      colour: coverage
      panels: art
      average: mean
      smooth: 1 year

  headings: {coverage: PrEP coverage target, art: ART level}
