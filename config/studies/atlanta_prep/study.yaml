# How far could closing gaps in PrEP care narrow a racial disparity in HIV incidence?
extends: model.yaml
title: The PrEP care continuum and racial disparities in HIV incidence in Atlanta
citation: >-
  Jenness SM, Maloney KM, Smith DK, et al. Addressing gaps in HIV preexposure prophylaxis care to reduce
  racial disparities in HIV incidence in the United States. Am J Epidemiol 2019;188:743-752.
summary: >-
  Black and White men who have sex with men, aged 18 to 39, are followed for 50 years without PrEP and then
  for ten with it. Scenarios change five steps of PrEP care for Black men: awareness, access, prescription,
  adherence and retention. White men's stay as observed. The results are modelled disparities and gaps in
  care, not traits of either group. The authors calibrated act rates and condom use by race to reproduce
  prevalence, so those values are not estimates of behaviour.

start_from: best
scales:
  default: {replicates: 16, burnins: 16, skip: [initiation_*]}
  paper: {replicates: 256, burnins: 256}        # scripts; they ran the grid of Figure 3 with 112

burnins:
  burnin:
    label: Burn-in
    duration: 50 years
    choose_by: {prevalence_last_year_pct: {black: 43.29, white: 13.08}}     # scripts
    standardise: false

# For `hivnet run atlanta_prep calibrate`. The study keeps the published values. The priors and tolerances are ours.
calibration:
  method: emulator
  budget: 1100
  generation: 150
  particles: 300
  priors:
    behaviour.act_scale: {between: [0.6, 1.6], distribution: log_uniform}
    transmission.scale.black: &scale {between: [0.5, 3], distribution: log_uniform}
    transmission.scale.white: *scale
    sti.infections.gonorrhoea.transmission: &per_act {factor: [0.55, 1.2]}
    sti.infections.chlamydia.transmission: *per_act
    sti.infections.gonorrhoea.treat_asymptomatic.white: &found {between: [0, 0.3]}
    sti.infections.chlamydia.treat_asymptomatic.white: *found
    # At the observed incidence, gonorrhoea dies out in about half of all closed populations of this size. A
    # city is not closed, so 10 to 50 infections a year come from outside. The published model has none.
    sti.infections.gonorrhoea.imported: &imported {between: [0.001 /year, 0.005 /year], distribution: log_uniform}
    sti.infections.chlamydia.imported: *imported
  targets:
    prevalence_last_year_pct: {values: {black: 43.4, white: 13.2}, tolerance: 2}        # Web Appendix 12.2
    gonorrhoea_per_100_site_years: {values: {black: 3.44, white: 1.60}, tolerance: 1.5}    # scripts
    chlamydia_per_100_site_years: {values: {black: 10.11, white: 4.57}, tolerance: 2.5}    # scripts

scenarios:
  no_prep: {label: No PrEP, duration: 10 years, reference: no_prep, set: {prep.start_probability: 0}}
  observed: {label: PrEP care as observed, reference: no_prep}
  equal_to_white:
    label: Equal to White men's care
    reference: no_prep
    set: &white_values
      prep.awareness.black: 0.50
      prep.access.black: 0.95
      prep.start_probability.black: 0.73
      prep.adherence.black.high: 0.93
      prep.median_time_to_stop.black: 1155 days

grids:
  one_step:             # Table 1
    reference: no_prep
    axes:
      step:
        awareness_30: {label: Awareness 30%, set: {prep.awareness.black: 0.3}}
        awareness_70: {label: Awareness 70%, set: {prep.awareness.black: 0.7}}
        awareness_90: {label: Awareness 90%, set: {prep.awareness.black: 0.9}}
        access_50: {label: Access 50%, set: {prep.access.black: 0.5}}
        access_85: {label: Access 85%, set: {prep.access.black: 0.85}}
        access_95: {label: Access 95%, set: {prep.access.black: 0.95}}
        prescription_50: {label: Prescription 50%, set: {prep.start_probability.black: 0.5}}
        prescription_73: {label: Prescription 73%, set: {prep.start_probability.black: 0.73}}
        prescription_85: {label: Prescription 85%, set: {prep.start_probability.black: 0.85}}
        adherence_50: {label: High adherence 50%, set: {prep.adherence.black.high: 0.5}}
        adherence_75: {label: High adherence 75%, set: {prep.adherence.black.high: 0.75}}
        adherence_93: {label: High adherence 93%, set: {prep.adherence.black.high: 0.93}}
        retention_365: {label: Median of 365 days on PrEP, set: {prep.median_time_to_stop.black: 365 days}}
        retention_720: {label: Median of 720 days on PrEP, set: {prep.median_time_to_stop.black: 720 days}}
        retention_1155: {label: Median of 1155 days on PrEP, set: {prep.median_time_to_stop.black: 1155 days}}
  all_steps:            # Figures 1 and 2; Table 2's rows below and above observed
    name: "observed_x{k}"
    label: "Observed x {k}"
    reference: no_prep
    ranges: {k: {from: 0.5, to: 2, by: 0.05}}
    set:
      prep.awareness.black: {times: "{k}", at_most: 1}
      prep.access.black: {times: "{k}", at_most: 1}
      prep.start_probability.black: {times: "{k}", at_most: 1}
      prep.adherence.black.high: {times: "{k}", at_most: 1}
      prep.median_time_to_stop.black: {times: "{k}"}
  above_white:          # Table 2
    name: "white_x{m}"
    label: "White men's x {m}"
    reference: no_prep
    ranges: {m: {from: 1.1, to: 1.5, by: 0.1}}
    set: *white_values
    changes:
      - at: 0 years
        set:
          prep.awareness.black: {times: "{m}", at_most: 1}
          prep.access.black: {times: "{m}", at_most: 1}
          prep.start_probability.black: {times: "{m}", at_most: 1}
          prep.adherence.black.high: {times: "{m}", at_most: 1}
          prep.median_time_to_stop.black: {times: "{m}"}
  two_ways:             # Figure 3
    name: "initiation_{initiation}-engagement_{engagement}"
    label: "Initiation x {initiation}, engagement x {engagement}"
    reference: no_prep
    ranges:
      initiation: {from: 0.5, to: 2, by: 0.1}
      engagement: {from: 0.5, to: 2, by: 0.1}
    set:
      prep.awareness.black: {times: "{initiation}", at_most: 1}
      prep.access.black: {times: "{initiation}", at_most: 1}
      prep.start_probability.black: {times: "{initiation}", at_most: 1}
      prep.adherence.black.high: {times: "{engagement}", at_most: 1}
      prep.median_time_to_stop.black: {times: "{engagement}"}

# The definitions are those of the scripts. A run is compared with the reference's run of the same number.
outcomes:
  pia_pct: {formula: 100 * (1 - infections / reference(infections)), decimals: 1}
  prep_person_years: {formula: person_years(on_prep)}
  prevalence_last_year_pct:
    {label: HIV prevalence over the last year (%), formula: 100 * infected / population, last: 1 year, only: [burnin]}
  on_prep_pct: {label: "On PrEP, of all men (%)", formula: 100 * on_prep / population, last: 1 year}
  hazard_ratio: {label: Hazard ratio, formula: incidence_per_100py / reference(incidence_per_100py), decimals: 2}
  incidence_difference:
    label: "Disparity index: Black minus White incidence per 100 person-years"
    formula: incidence_per_100py[black] - incidence_per_100py[white]
    last: 1 year
    decimals: 2
  incidence_ratio:
    label: Incidence ratio, Black to White
    formula: incidence_per_100py[black] / incidence_per_100py[white]
    last: 1 year
    decimals: 2
  prevention_index:
    label: "Prevention index: Black minus White hazard ratio"
    formula: hazard_ratio[black] - hazard_ratio[white]
    decimals: 2
  gonorrhoea_per_100_site_years:
    label: Gonorrhoea per 100 site-years at risk
    formula: 100 * new_gonorrhoea / person_years(2 * population - gonorrhoea)
    last: 1 year
  chlamydia_per_100_site_years:
    label: Chlamydia per 100 site-years at risk
    formula: 100 * new_chlamydia / person_years(2 * population - chlamydia)
    last: 1 year

report:
  headline: [observed, equal_to_white, observed_x2]
  headings:
    k: Black men's PrEP care, as a multiple of that observed
    initiation: Awareness, access and prescription (multiple of observed)
    engagement: Adherence and retention (multiple of observed)
  published: published.csv
  tolerances:
    prevalence_pct: {within: 4}
    hazard_ratio: {within: 0.06}
    pia_pct: {within: 4}
    on_prep_pct: {within: 2}

  tables:
    table_1:
      title: Table 1. Changing one step of Black men's PrEP care
      note: Outcomes for Black men. Incidence is per 100 person-years, in year 10.
      scenarios: [no_prep, observed, awareness_*, access_*, prescription_*, adherence_*, retention_*]
      groups: [black]
      measures: &outcomes
        on_prep_pct: On PrEP (%)
        prevalence_pct: Prevalence (%)
        incidence_per_100py: Incidence
        hazard_ratio: Hazard ratio
        pia_pct: PIA (%)
        nnt: NNT
    table_2:
      title: Table 2. Changing all five steps of Black men's PrEP care
      scenarios: &together
        [no_prep, observed, equal_to_white, "observed_x0.[5-9]", observed_x1.5, observed_x2, white_x*]
      groups: [races]
      rows: [group, scenario]
      measures: *outcomes
    table_2_disparity:
      title: Table 2, continued. The disparity in incidence
      note: A prevention index below 0 means that PrEP lowers incidence by more for Black men than for White men.
      scenarios: *together
      measures: {incidence_difference: Disparity index, incidence_ratio: Ratio, prevention_index: Prevention index}
    sti:
      title: Gonorrhoea and chlamydia, per 100 site-years at risk
      scenarios: [burnin, no_prep, observed, equal_to_white]
      groups: [races]
      columns: [measure, group]
      measures: {gonorrhoea_per_100_site_years: Gonorrhoea, chlamydia_per_100_site_years: Chlamydia}
    web_table_18:
      title: Web Table 18. HIV prevalence by race and age
      note: After ten more years without PrEP, as in the authors' script.
      scenarios: [no_prep]
      groups: [black_18_19, black_20_24, black_25_29, black_30_39, white_18_19, white_20_24, white_25_29, white_30_39]
      rows: [group]
      measures: {prevalence_pct: Prevalence (%)}

  figures:
    figure_1_prevalence:
      title: Figure 1. HIV prevalence in year 10, by Black men's PrEP care
      kind: densities
      measure: prevalence_pct
      scenarios: [observed_x*]
      groups: [races]
      panels: group
      colour: k
    figure_1_incidence:
      title: Figure 1. HIV incidence in year 10, by Black men's PrEP care
      kind: densities
      measure: incidence_per_100py
      scenarios: [observed_x*]
      groups: [races]
      panels: group
      colour: k
    figure_2:
      title: Figure 2. The disparity in incidence, by Black men's PrEP care
      kind: trend
      measure: incidence_difference
      signed_by: prevention_index
      scenarios: [observed_x*]
      along: k
    figure_3_pia:
      title: Figure 3. Black men's PIA, by initiation and engagement
      kind: surface
      measure: pia_pct
      scenarios: [initiation_*]
      groups: [black]
      along: initiation
      up: engagement
    figure_3_nnt:
      title: Figure 3. Black men's NNT, by initiation and engagement
      kind: surface
      measure: nnt
      scenarios: [initiation_*]
      groups: [black]
      along: initiation
      up: engagement
