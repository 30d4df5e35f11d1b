# Which measured differences between races can generate, or sustain, a disparity in HIV?
extends: model.yaml
sources: Goodreau et al. 2017
title: Sources of racial disparity in HIV prevalence in Atlanta
citation: >-
  Goodreau SM, Rosenberg ES, Jenness SM, et al. Sources of racial disparities in HIV prevalence in men who
  have sex with men in Atlanta, GA, USA: a modelling study. Lancet HIV 2017;4:e311-e320.
summary: >-
  Black and White men who have sex with men, aged 18 to 39, are followed for 300 years. Each scenario keeps
  some measured differences by race and averages the rest, to see how much of the observed 3.3-fold disparity
  those could generate. The results are modelled disparities and their possible causes, many of them rooted in
  unequal access and stigma. They are not traits of either group, nor forecasts.

start_from: best
scales:
  default: {replicates: 16}
  paper: {replicates: 16}

factors:                # Tables 1 and 2
  groups:
    care:
      [testing.interval, testing.never, treatment.start, treatment.stop, treatment.restart, treatment.partial_share]
    ccr5: [population.genotypes]
    disclosure: [behaviour.disclosure]
    durations: [network.partnerships.main.duration, network.partnerships.casual.duration]
    behaviour:
      - network.degree_table
      - network.contacts.one_time.rate_by
      - network.partnerships.main.age_gap
      - network.partnerships.casual.age_gap
      - network.contacts.one_time.age_gap
      - population.roles
      - behaviour.acts.main
      - behaviour.acts.casual
      - behaviour.condoms.main
      - behaviour.condoms.casual
      - behaviour.condoms.one_time
      - behaviour.both_positions
    residual: [population.mortality, population.circumcised]
    mixing: [network.partnerships.main.same, network.partnerships.casual.same, network.contacts.one_time.same]
  race_specific: [care, ccr5, disclosure, durations, behaviour, residual, mixing]

equilibrium: {change: 5%, over: 1000 weeks, held_for: 3000 weeks}     # §1.1; the runs did not stop at it

grids:
  generating:           # Table 3
    name: "{factors}"
    label: "{factors}"
    duration: 300 years
    axes:
      start:
        low: {label: From 5%}
      factors:
        null_model: &null_model
          label: Null model
          set: {factors.race_specific: []}
        as_observed: &as_observed
          label: As observed
          set: {factors.race_specific: [care, ccr5, disclosure, durations, behaviour, residual, mixing]}
        care_continuum:
          label: Care continuum
          set: {factors.race_specific: [care]}
        ccr5:
          label: CCR5
          set: {factors.race_specific: [ccr5]}
        stigma:
          label: Stigma-associated behaviours
          set: {factors.race_specific: [disclosure, durations]}
        most_sexual_behaviours:
          label: Majority of sexual behaviours
          set: {factors.race_specific: [behaviour]}
        residual:
          label: Residual determinants
          set: {factors.race_specific: [residual]}
        biomedical:
          label: Biomedical determinants
          set: {factors.race_specific: [care, ccr5]}
        care_and_disclosure:
          label: Care and disclosure
          set: {factors.race_specific: [care, disclosure]}
        all_sexual_behaviours:
          label: All sexual behaviours
          set: {factors.race_specific: [disclosure, durations, behaviour]}
        all_black_risk_factors: &all_black_risk_factors
          label: All risk factors in Black men
          set: {factors.race_specific: [care, ccr5, disclosure, durations, residual]}
        misclassification:
          label: Misclassification
          set:
            factors.race_specific: [care, ccr5, disclosure, durations, residual]
            factors.taken_from: {behaviour: white}
  sustaining:           # Figures 1 and S1
    name: "{factors}-observed_start"
    label: "{factors}, from observed prevalence"
    duration: 150 years
    axes:
      start:
        observed:
          label: From observed
          set:
            hiv.initial.prevalence: {black: 43%, white: 13%}
            # The same slope as from 5%: 0.05 / 12 a year. No script for these runs is published.
            hiv.initial.age_gradient: {black: 0.05/5.16, white: 0.05/1.56}
      factors:
        null_model: *null_model
        as_observed: *as_observed
        all_black_risk_factors: *all_black_risk_factors

outcomes:
  prevalence_ratio:
    {label: "Prevalence ratio, Black to White", formula: "prevalence_pct[black] / prevalence_pct[white]", decimals: 2}
  disparity_explained_pct:
    {label: Share of the 3.3-fold disparity (%), formula: 100 * (prevalence_ratio - 1) / (3.3 - 1)}
  years_to_halve_disparity:
    label: Years until the prevalence ratio's excess over 1 has halved
    formula: years_to_fall((infected / population)[black] / (infected / population)[white] - 1, 0.5)
    only: ["*-observed_start"]
  years_to_cut_disparity_90pct:
    label: Years until the prevalence ratio's excess over 1 has fallen by 90%
    formula: years_to_fall((infected / population)[black] / (infected / population)[white] - 1, 0.9)
    only: ["*-observed_start"]
  years_to_equilibrium:
    {label: Years until the test for equilibrium is met, formula: years_to_equilibrium(infected / population), decimals: 0}
  at_equilibrium_pct:
    label: Replicates that meet the test for equilibrium (%)
    formula: 100 * is_finite(years_to_equilibrium)
    decimals: 0

report:
  headline: [as_observed, null_model, all_black_risk_factors, misclassification]
  average: mean
  headings: {factors: Factors kept by race, start: Start}
  published: published.csv
  tolerances:
    prevalence_pct: {within: 2.5}
    prevalence_ratio: {within_share: 15%}

  tables:
    table_4:
      title: Table 4. The disparity that each set of factors generates
      note: At year 300, from 5% in both races. A negative share is a reverse disparity, which the paper marks N/A.
      scenarios: &generating
        [null_model, as_observed, care_continuum, ccr5, stigma, most_sexual_behaviours, residual, biomedical,
         care_and_disclosure, all_sexual_behaviours, all_black_risk_factors, misclassification]
      groups: [races, all]
      rows: [factors]
      columns: [measure, group]
      interval: quartiles
      measures:
        prevalence_pct: Prevalence (%)
        prevalence_ratio: Ratio
        disparity_explained_pct: Explained (%)
        population: Men
    persistence:
      title: How long an observed disparity lasts
      scenarios: ["*-observed_start"]
      rows: [factors]
      measures: {years_to_halve_disparity: Years to halve, years_to_cut_disparity_90pct: Years to fall by 90%}
    equilibrium:
      title: The test for equilibrium
      note: >-
        Overall prevalence within 5% of its value 1,000 weeks before, at every step for 3,000 weeks. The mean
        time is undefined unless every replicate meets the test; tables/outcomes.csv also has the median.
      measures: {at_equilibrium_pct: Replicates that meet it (%), years_to_equilibrium: Years until then}

  figures:
    figure_1_prevalence:
      title: Figure 1 (A, C). HIV prevalence, from the observed disparity
      kind: series
      measure: prevalence_pct
      scenarios: &sustaining [null_model-observed_start, as_observed-observed_start]
      groups: [races]
      colour: group
      panels: factors
      average: mean
      each_replicate: true
      until: 50 years
    figure_1_incidence:
      title: Figure 1 (B, D). HIV incidence, from the observed disparity
      kind: series
      measure: incidence_per_100py
      scenarios: *sustaining
      groups: [races]
      colour: group
      panels: factors
      average: mean
      each_replicate: true
      smooth: 1 year
      until: 50 years
    figure_2:
      title: Figure 2. The prevalences that each set of factors generates
      kind: points
      measure: prevalence_pct
      scenarios: *generating
      groups: [black, white]
    figure_s1:
      title: Figure S1. Prevalence ends at the same levels, wherever it starts
      kind: series
      measure: prevalence_pct
      scenarios: [as_observed*, all_black_risk_factors*]
      groups: [races]
      colour: group
      panels: factors
      dashes: start
      until: 150 years
      average: mean
